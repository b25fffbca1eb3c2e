"""The work folder beside an output, and the moment at which the output gets its name."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_localtomo.core.errors import InputError, OutputExists
from napari_localtomo.volume.job import WORK_SUFFIX
from napari_localtomo.volume.lock import LOCK, held
from napari_localtomo.volume.outputs import is_volume
from napari_localtomo.volume.ownership import DISCARDED, REPLACED, RUN_FOLDER, volume_contents, work_contents

_NAMED_FILES = 5  # as many as fit a line


def check_target(output: Path, inputs: list[Path], overwrite: bool) -> None:
    if not output.parent.is_dir():
        raise InputError(f"The folder {output.parent} does not exist. Create it, or choose another.")
    if output.exists() and any(
        source.exists() and (source.samefile(output) or source.resolve().is_relative_to(output.resolve()))
        for source in inputs
    ):
        raise InputError(f"{output} is or holds an input, and inputs are never replaced. Choose another name.")
    if _holds_our_work(output) and not overwrite:
        raise OutputExists(f"{output} exists, and is not this volume. Choose another name, or pass --overwrite.")


@contextmanager
def work_folder(output: Path, digest: str, overwrite: bool) -> Iterator[Path]:
    """The folder for this very volume, held by one run at a time.

    It is removed once the run has succeeded, but for anything that the user has put in it.
    """
    work = output.with_name(output.name + WORK_SUFFIX)
    folder = work / digest
    is_usable = work.is_dir() and ((work / LOCK).exists() or not any(work.iterdir()))
    if (os.path.lexists(work) and not is_usable) or folder.is_symlink() or (work / LOCK).is_symlink():
        raise InputError(f"{work} is in the way, and localtomo did not write it. Move it, or choose another name.")
    work.mkdir(exist_ok=True)
    with held(work, output):
        _clear_other_runs(folder, overwrite)
        folder.mkdir(exist_ok=True)
        try:
            yield folder
            _clear(folder)
        finally:
            with suppress(OSError):
                folder.rmdir()  # empty, if the run failed before it had done anything


def discard(folder: Path) -> None:
    """Delete a run's folder, or one thing in it, such as the unfinished output. Its name is then free."""
    contents = work_contents(folder)
    _require_none(contents.foreign, folder)
    if RUN_FOLDER.fullmatch(folder.name):
        _clear(folder)
    else:
        contents.delete_ours()


def publish(unfinished: Path, output: Path) -> None:
    """Give a whole volume its name. What it replaces goes with the work folder."""
    _holds_our_work(output)
    replaced = output.rename(_unused(unfinished, REPLACED)) if output.exists() else None
    try:
        unfinished.rename(output)
    except OSError:
        if replaced and not os.path.lexists(output):
            replaced.rename(output)
        raise


def _holds_our_work(output: Path) -> bool:
    """Whether a new volume would replace anything. Raises if any of that is not ours."""
    if output.is_symlink():
        raise InputError(f"{output} is a link, and links are never replaced. Choose another name.")
    if not output.exists() or (output.is_dir() and not any(output.iterdir())):
        return False
    if output.is_dir() and not is_volume(output):
        raise InputError(f"{output} is a folder that localtomo did not write, so it is never replaced. Choose another.")
    foreign = volume_contents(output).foreign
    if foreign and not output.is_dir():
        raise InputError(f"{output} holds what localtomo did not write, so it is never replaced. Choose another name.")
    _require_none(foreign, output)
    return True


def _require_none(foreign: list[str], folder: Path) -> None:
    if foreign:
        names = sorted(os.path.relpath(path, folder.parent) for path in foreign)
        more = f" and {len(names) - _NAMED_FILES} more" * (len(names) > _NAMED_FILES)
        raise InputError(
            f"{folder} holds what localtomo did not write and never deletes: {', '.join(names[:_NAMED_FILES])}{more}. "
            "Move that elsewhere and run again, or choose another name."
        )


def _clear_other_runs(folder: Path, overwrite: bool) -> None:
    for other in list(folder.parent.iterdir()):
        if other != folder and RUN_FOLDER.fullmatch(other.name) and other.is_dir() and not other.is_symlink():
            if not overwrite and not other.name.startswith(DISCARDED) and work_contents(other).files:
                raise OutputExists(
                    f"{folder.parent} holds an unfinished volume from another recipe, scan or version. Resume it with "
                    "its own settings, choose another name, or pass --overwrite to start again."
                )
            _clear(other)


def _clear(folder: Path) -> None:
    """Renamed first, since a half-deleted folder would look like work to resume. The user's files get its name back."""
    discarded = folder.rename(_unused(folder, DISCARDED))
    contents = work_contents(discarded)
    contents.delete_ours()
    if contents.foreign:
        discarded.rename(folder)


def _unused(beside: Path, name: str) -> Path:
    return beside.with_name(f"{name}-{uuid.uuid4().hex[:8]}")
