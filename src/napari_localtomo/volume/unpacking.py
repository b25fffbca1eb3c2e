"""The stage that decodes each frame of a compressed scan once, for all the blocks of rows that are read after it."""

import uuid
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.files import write_failure
from napari_localtomo.preprocess.phase import paganin
from napari_localtomo.scans import Scan
from napari_localtomo.scans.stacks import Stack, batches, readable_parts
from napari_localtomo.volume import unpacked
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.ownership import work_contents

# As in the engine, which imports the stages that read from here.
_Tick = Callable[[int], None]
_Task = tuple[Callable[[Job, list[int], _Tick], None], list[int]]

_FOLDER = "unpacked"
_FINE_GRAIN = 2  # rows; so few are seldom decoded twice, for a block of rows is far taller
_FILES = 64  # of a stack, at most: enough tasks to share out, and few to open for each block of rows
_FEWEST_FRAMES = 16  # in a file
_PIECE = 8e6  # bytes that a task decodes at a time, unless one frame or chunk is larger


def unpacking_tasks(job: Job, rows: range) -> list[_Task]:
    """What is left to unpack of these rows and their margins. Files that are there are read through, to check them."""
    needed = _with_margins(job, rows)
    return [
        (partial(_unpack, role=role, rows=needed), list(frames))
        for role, stack in _packed(job, needed).items()
        for path, frames in _files(job, role, stack).items()
        if not unpacked.holds(path, len(frames), needed)
    ]


def unpacked_scan(job: Job, rows: range) -> Scan:
    """The job's scan, read from its unpacked copy as far as that holds the rows, and from its own files otherwise."""
    if not (job.folder / _FOLDER).is_dir():
        return _scan(job)
    stacks = _packed(job).items()
    return _scan(job).with_frames(
        {role: unpacked.UnpackedStack(stack, _files(job, role, stack)) for role, stack in stacks}
    )


def unpacked_bytes(job: Job, rows: range) -> int:
    """The room that the whole unpacked copy of these rows takes."""
    needed = _with_margins(job, rows)
    checksum = 4  # for each row of each frame, at most
    return sum(
        stack.shape[0] * len(needed) * (stack.shape[2] * stack.dtype.itemsize + checksum)
        for stack in _packed(job, needed).values()
    )


def drop_unpacked(job: Job) -> None:
    work_contents(job.folder / _FOLDER).delete_ours()


def _scan(job: Job) -> Scan:
    assert isinstance(job.scan, Scan)
    return job.scan


def _with_margins(job: Job, rows: range) -> range:
    kernel = isinstance(job.scan, Scan) and paganin(job.scan, job.recipe.phase, job.recipe.detector)
    return kernel.needs(rows) if kernel and rows else rows


def _packed(job: Job, rows: range | None = None) -> dict[str, Stack]:
    """The stacks in which a row cannot be read without many others."""
    if not isinstance(job.scan, Scan) or (rows is not None and len(rows) < 2):
        return {}
    return {role: stack for role, stack in job.scan.frames().items() if stack.grain[1] > _FINE_GRAIN}


def _path(job: Job, role: str, first_frame: int) -> Path:
    return job.folder / _FOLDER / f"{role}-{first_frame}.rows"


def _files(job: Job, role: str, stack: Stack) -> dict[Path, range]:
    size = max(_FEWEST_FRAMES, -(-stack.shape[0] // _FILES))
    return {_path(job, role, frames.start): frames for frames in batches(stack, range(stack.shape[0]), size)}


def _unpack(job: Job, frames: list[int], tick: _Tick, *, role: str, rows: range) -> None:
    path = _path(job, role, frames[0])
    partial_file = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        # Not with parents: a task that outlives its run must not bring the folder back.
        path.parent.mkdir(exist_ok=True)
        with partial_file.open("wb") as file:
            unpacked.write(file, path.name, _decoded(_scan(job).frames()[role], frames, rows, tick))
        partial_file.replace(path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        partial_file.unlink(missing_ok=True)


def _decoded(stack: Stack, frames: list[int], rows: range, tick: _Tick) -> Iterator[tuple[int, int, Array]]:
    """Rows that cannot be read are left out, to be reported when their turn comes, unless there are no others."""
    line, step = stack.shape[2] * stack.dtype.itemsize, stack.grain[1]
    for batch in batches(stack, range(frames[0], frames[-1] + 1), int(_PIECE / (line * len(rows)))):
        height = step * max(1, int(_PIECE / (line * len(batch) * step)))
        fault, is_read = None, False
        for top in range(rows.start - rows.start % step, rows.stop, height):
            tick(0)
            band = range(max(top, rows.start), min(top + height, rows.stop))
            for part, block in readable_parts(partial(_read, stack, batch), band, step):
                if isinstance(block, InputError):
                    fault = fault or block
                else:
                    is_read = True
                    yield batch.start, part.start, block
        if fault and not is_read:
            raise InputError(str(fault))
        tick(len(batch))


def _read(stack: Stack, frames: range, rows: range) -> Array:
    return stack.read(np.array(frames), slice(rows.start, rows.stop))
