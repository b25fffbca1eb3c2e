"""The work folder beside an output, and the moment at which the output gets its name."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import locket

from napari_localtomo.core.errors import InputError, OutputExists
from napari_localtomo.scans import Scan
from napari_localtomo.storage.recipes import recipe_to_text
from napari_localtomo.volume.job import WORK_SUFFIX
from napari_localtomo.volume.outputs import is_volume
from napari_localtomo.workflow.recipe import Recipe

_LOCK, _DISCARDED = "localtomo.lock", "discarded"


def fingerprint(recipe: Recipe, scan: Scan) -> str:
    """A digest of all that decides a volume: the settings, the software's version and the scan's files."""
    files = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in scan.paths if path.is_file()]
    digest = hashlib.sha256((recipe_to_text(replace(recipe, row=None)) + json.dumps([files, scan.shape])).encode())
    for row in () if recipe.source else range(scan.shape[1]):  # an array has no date to go by
        with suppress(InputError):  # the run reports a bad row
            digest.update(scan.sinogram(row).tobytes())
    return digest.hexdigest()[:16]


def check_target(output: Path, inputs: list[Path], overwrite: bool) -> None:
    if not output.parent.is_dir():
        raise InputError(f"The folder {output.parent} does not exist. Create it, or choose another.")
    if not output.exists() or (output.is_dir() and not any(output.iterdir())):
        return
    if any(
        source.exists() and (source.samefile(output) or source.resolve().is_relative_to(output.resolve()))
        for source in inputs
    ):
        raise InputError(f"{output} is or holds an input, and inputs are never replaced. Choose another name.")
    if output.is_dir() and not is_volume(output):
        raise InputError(f"{output} is a folder that localtomo did not write, so it is never replaced. Choose another.")
    if not overwrite:
        raise OutputExists(f"{output} exists, and is not this volume. Choose another name, or pass --overwrite.")


@contextmanager
def work_folder(output: Path, digest: str, overwrite: bool) -> Iterator[Path]:
    """The folder for this very volume, held by one run at a time. It is removed once the run has succeeded."""
    work = output.with_name(output.name + WORK_SUFFIX)
    if work.exists() and not (work / _LOCK).exists() and (work.is_file() or any(work.iterdir())):
        raise InputError(f"{work} is in the way, and localtomo did not write it. Move it, or choose another name.")
    work.mkdir(exist_ok=True)
    lock, folder = locket.lock_file(str(work / _LOCK), timeout=0), work / digest
    try:
        lock.acquire()
    except locket.LockError as error:
        raise InputError(f"Another run is writing {output}. Wait for it, or choose another name.") from error
    try:
        shutil.rmtree(work / _DISCARDED, ignore_errors=True)
        for other in [path for path in work.iterdir() if path.is_dir() and path.name not in (digest, _DISCARDED)]:
            if not overwrite and any(other.iterdir()):
                raise OutputExists(
                    f"{work} holds an unfinished volume from another recipe, scan or version. Resume it with its "
                    "own settings, choose another name, or pass --overwrite to start again."
                )
            discard(other)
        folder.mkdir(exist_ok=True)
        yield folder
        discard(folder)
    finally:
        with suppress(OSError):
            folder.rmdir()  # empty, if the run failed before it had done anything
        lock.release()
        with suppress(OSError):
            if not any(path.is_dir() for path in work.iterdir()):
                shutil.rmtree(work)


def discard(folder: Path) -> None:
    """Renamed first, since a half-deleted folder would look like work to resume."""
    shutil.rmtree(folder.rename(folder.with_name(_DISCARDED)), ignore_errors=True)


def publish(unfinished: Path, output: Path) -> None:
    """Give a whole volume its name. What it replaces goes with the work folder."""
    if output.exists() or output.is_symlink():
        replaced = unfinished.with_name("replaced")
        shutil.rmtree(replaced, ignore_errors=True)
        output.rename(replaced)
    unfinished.rename(output)
