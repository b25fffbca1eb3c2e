"""The first stage, and the only one that reads the scan: each row's padded FBP and what its sinogram says."""

from collections.abc import Callable
from dataclasses import asdict

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.flatness import THUMBNAIL_SIZE
from napari_localtomo.methods.direct.harmonics import Measured, SinogramHarmonics
from napari_localtomo.methods.direct.inference import chosen_blobs, with_edge_padding
from napari_localtomo.preprocess.rows import prepared_rows
from napari_localtomo.recon.fbp import PaddedFbp
from napari_localtomo.volume.job import Job

Tick = Callable[[int], None]
"""Called with a number of rows just finished, or 0. An exception raised from it stops the task."""


def survey(job: Job, rows: list[int], tick: Tick) -> None:
    recipe, radius, operator = job.recipe, job.grid.radius, None
    settings = recipe.cleaning, recipe.phase, recipe.detector
    for row, views in prepared_rows(job.scan, rows[0], rows[-1] + 1, *settings, lambda fraction, stage: tick(0)):
        if row not in rows:
            continue
        if isinstance(views, InputError):
            job.save("survey", row, fault=str(views))
        else:
            if operator is None or operator.geometry.center != views.geometry.center:
                operator = PaddedFbp(views.geometry, with_edge_padding(recipe.fbp))
                harmonics = SinogramHarmonics(operator, chosen_blobs(radius, recipe.correction).edges)
            fbp = operator(views.sinogram, lambda fraction, stage: tick(0))
            thumbnail = Thumbnail.of(fbp, radius, THUMBNAIL_SIZE)
            job.save("fbp", row, image=fbp)
            job.save(
                "survey",
                row,
                fault="",
                thumbnail=thumbnail.image,
                axis=thumbnail.axis,
                **asdict(harmonics(views.sinogram)),
            )
        tick(1)


def surveyed(job: Job, row: int) -> tuple[Measured, Thumbnail]:
    saved = job.load("survey", row)
    return Measured(saved["data"], saved["unpadding"], saved["stripe_spectrum"]), Thumbnail(
        saved["thumbnail"], saved["axis"]
    )
