"""Writing files so that a failure loses nothing."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_localtomo.core.errors import InputError


def check_output(path: Path, inputs: Iterable[Path] = (), overwrite: bool = False) -> None:
    """Refuse an output that would replace an input, or an earlier output without leave."""
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if not path.exists():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, and inputs are never replaced. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass --overwrite.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary name to write to. The file takes its real name only once it is whole and on disk."""
    partial = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        partial.unlink(missing_ok=True)


def write_failure(path: Path, error: OSError) -> InputError:
    cause = os.strerror(error.errno) if error.errno else f"{error}; the disk may be full"
    return InputError(f"{path} could not be written ({cause}). Free some space, or choose another place.")
