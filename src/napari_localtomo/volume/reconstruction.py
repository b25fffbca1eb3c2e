"""The first stage, and the only one that reads the scan: each row's padded FBP and what its sinogram says."""

from collections.abc import Callable

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.harmonics import Measured, SinogramHarmonics
from napari_localtomo.methods.direct.inference import THUMBNAIL_SIZE, chosen_blobs, with_edge_padding
from napari_localtomo.preprocess.rows import prepared_rows
from napari_localtomo.recon.fbp import PaddedFbp
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.records import Fbp, Reconstructed

Tick = Callable[[int], None]
"""Called with a number of rows just finished, or 0. An exception raised from it stops the task."""


def reconstruct(job: Job, rows: list[int], tick: Tick) -> None:
    recipe, radius, operator = job.recipe, job.grid.radius, None
    settings = recipe.cleaning, recipe.phase, recipe.detector
    for row, prepared in prepared_rows(job.scan, rows[0], rows[-1] + 1, *settings, lambda fraction, stage: tick(0)):
        if row not in rows:
            continue
        if isinstance(prepared, InputError):
            job.save(row, Reconstructed(fault=str(prepared)))
        else:
            if operator is None or operator.geometry.center != prepared.geometry.center:
                operator = PaddedFbp(prepared.geometry, with_edge_padding(recipe.fbp))
                harmonics = SinogramHarmonics(operator, chosen_blobs(radius, recipe.correction).edges)
            fbp = operator(prepared.sinogram, lambda fraction, stage: tick(0))
            job.save(row, Fbp(fbp))
            job.save(row, Reconstructed(harmonics(prepared.sinogram), Thumbnail.of(fbp, radius, THUMBNAIL_SIZE)))
        tick(1)


def reconstructed(job: Job, row: int) -> tuple[Measured, Thumbnail]:
    """Of a row that could be read."""
    saved = job.load(Reconstructed, row)
    assert saved.measured and saved.thumbnail
    return saved.measured, saved.thumbnail
