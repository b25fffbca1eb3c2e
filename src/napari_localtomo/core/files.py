"""Writing files so that a failure loses nothing."""

import errno
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imagecodecs

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError

_SPACE = "Free some space, or choose another place."
_PERMISSION = "Get permission to write there, close any program that has it open, or choose another place."
_REMEDIES = {
    errno.ENOSPC: _SPACE,
    errno.EDQUOT: "Delete some of your files, ask for a larger quota, or choose another place.",
    errno.EACCES: _PERMISSION,
    errno.EPERM: _PERMISSION,
    errno.EROFS: "Choose a place that can be written to.",
    errno.EFBIG: "Choose a file system that takes larger files; a volume can also be a .zarr or a TIFF series.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
    errno.ENOENT: "Check that its folder is still there, and try again.",
    errno.EMFILE: "Raise the limit on open files (ulimit -n), or use fewer workers.",
    errno.ENOMEM: "Close other programs, or use fewer workers.",
}


def checksum(buffer: bytes | bytearray | memoryview | Array, start: int = 0) -> int:
    """The CRC-32 of contiguous bytes, carried on from `start`. It is zlib's value, in a tenth of zlib's time."""
    view: Any = memoryview(buffer)  # type: ignore[arg-type]
    return int(imagecodecs.deflate_crc32(view.cast("B"), start)) if view.nbytes else start


def check_output(
    path: Path,
    inputs: Iterable[Path] = (),
    overwrite: bool = False,
    is_ours: Callable[[Path], bool] = lambda path: False,
) -> None:
    """Refuse an output that would replace an input, anything that we did not write, or our own file without leave."""
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, and inputs are never replaced. Choose another name.")
    if path.is_symlink():
        raise InputError(f"{path} is a link, and links are never replaced. Name the file itself, or choose another.")
    if not path.exists():
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if not path.is_file() or (path.stat().st_size and not is_ours(path)):  # an empty file has nothing to lose
        raise InputError(
            f"{path} exists and holds what localtomo did not write, so it is never replaced. Choose another name."
        )
    if not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass --overwrite.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary name to write to. The file takes its real name only once it is whole and on disk."""
    partial = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        flush(partial)
        partial.replace(path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        partial.unlink(missing_ok=True)


def flush(path: str | Path) -> None:
    """Wait until a file is on the disk."""
    with Path(path).open("rb+", buffering=0) as file:
        os.fsync(file.fileno())


def write_failure(path: Path, error: OSError) -> InputError:
    if not error.errno:  # numpy reports a short write without its cause
        return InputError(f"{path} could not be written ({error}; the disk may be full). {_SPACE}")
    remedy = _REMEDIES.get(error.errno, "Check the disk or the network, and try again or choose another place.")
    return InputError(f"{path} could not be written ({os.strerror(error.errno)}). {remedy}")
