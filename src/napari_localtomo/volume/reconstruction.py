"""The first stage, and the only one that reads the scan: each row's padded FBP and what its sinogram says."""

import threading
from collections.abc import Callable, Iterator
from weakref import WeakKeyDictionary

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import Geometry
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.harmonics import Measured, SinogramHarmonics, in_place_of_a_sinogram
from napari_localtomo.methods.direct.inference import THUMBNAIL_SIZE, chosen_blobs, with_edge_padding
from napari_localtomo.preprocess.rows import prepared_rows
from napari_localtomo.recon.fbp import PaddedFbp
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.records import Fbp, Reconstructed
from napari_localtomo.volume.unpacking import unpacked_scan
from napari_localtomo.workflow.slice_stack import SliceStack

Tick = Callable[[int], None]
"""Called with a number of rows just finished, or 0. An exception raised from it stops the task."""
_HELD_ROWS = 16  # rows wait in memory for one look at the scan's files, which may be thousands
_KEPT: WeakKeyDictionary[Job, dict[int, tuple[PaddedFbp, SinogramHarmonics]]] = WeakKeyDictionary()


def reconstruct(job: Job, rows: list[int], tick: Tick) -> None:
    held: dict[int, Reconstructed] = {}
    records = _slices(job, job.scan, rows) if isinstance(job.scan, SliceStack) else _reconstructed_rows(job, rows, tick)
    for row, record in records:
        held[row] = record
        if len(held) == _HELD_ROWS or row == rows[-1]:
            job.require_same_scan()
            while held:
                job.save(*held.popitem())
        tick(1)


def _reconstructed_rows(job: Job, rows: list[int], tick: Tick) -> Iterator[tuple[int, Reconstructed]]:
    """Each row's FBP is saved as it comes. It counts once the row's record is saved too."""
    recipe, radius = job.recipe, job.grid.radius
    settings, span = (recipe.cleaning, recipe.phase, recipe.detector), range(rows[0], rows[-1] + 1)
    scan = unpacked_scan(job, span)
    for row, prepared in prepared_rows(scan, span.start, span.stop, *settings, lambda fraction, stage: tick(0)):
        if row not in rows:
            continue
        if isinstance(prepared, InputError):
            yield row, Reconstructed(fault=str(prepared))
            continue
        operator, harmonics = _operators(job, prepared.geometry)
        fbp = operator(prepared.sinogram, lambda fraction, stage: tick(0))
        job.drop(Reconstructed, row)
        job.save(row, Fbp(fbp))
        thumbnail = Thumbnail.of(fbp, radius, THUMBNAIL_SIZE)
        yield row, Reconstructed(harmonics(prepared.sinogram), thumbnail, backend=operator.backend)


def _slices(job: Job, stack: SliceStack, rows: list[int]) -> Iterator[tuple[int, Reconstructed]]:
    for row in rows:
        try:
            image = stack.coverage.filled(stack.prepared(row).image)
        except InputError as error:
            yield row, Reconstructed(fault=str(error))
        else:
            job.save(row, Fbp(image))
            thumbnail = Thumbnail.of(image, job.grid.radius, THUMBNAIL_SIZE)
            yield row, Reconstructed(in_place_of_a_sinogram(thumbnail), thumbnail)


def _operators(job: Job, geometry: Geometry) -> tuple[PaddedFbp, SinogramHarmonics]:
    """They cost two rows' time to build, so a thread keeps them while its job lasts. A tilt gives each row its own."""
    kept = _KEPT.setdefault(job, {})
    operators = kept.get(thread := threading.get_ident())
    if operators is None or operators[0].geometry.center != geometry.center:
        operator = PaddedFbp(geometry, with_edge_padding(job.recipe.fbp))
        edges = chosen_blobs(job.grid.radius, job.recipe.correction).edges
        operators = kept[thread] = operator, SinogramHarmonics(operator, edges)
    return operators


def reconstructed(job: Job, row: int) -> tuple[Measured, Thumbnail]:
    """Of a row that could be read."""
    saved = job.load(Reconstructed, row)
    assert saved.measured and saved.thumbnail
    return saved.measured, saved.thumbnail
