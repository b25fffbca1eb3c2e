"""Each row's first guess, interpolated from the anchors around it, and the modes that all rows share."""

import threading
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct.blobs import Blobs
from napari_localtomo.methods.direct.exterior import typical_spread
from napari_localtomo.methods.direct.harmonics import Measured
from napari_localtomo.methods.direct.inference import Inference, chosen_blobs
from napari_localtomo.methods.direct.modes import Modes
from napari_localtomo.region.small_pores import small_pore_notes
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.reconstruction import Tick, reconstructed
from napari_localtomo.volume.records import Anchor, Fbp, Noted
from napari_localtomo.volume.segments import Segment, strength

_MODES = 90
_BUILDING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Guess:
    """A row's correction is `harmonics` plus the shared modes, whose weights are 0 give or take `covariance`."""

    harmonics: Array
    covariance: Array
    unlevelled: Array
    """The same, had the anchors' uniform phases not been used: how far the weights could drift."""
    hidden: Array
    """The covariance of a real gradient that would pass for cupping."""


def shared_modes(job: Job) -> Modes:
    with _BUILDING:  # or every thread would build them at the start
        return _modes_of(chosen_blobs(job.grid.radius, job.method))


@lru_cache(maxsize=2)
def _modes_of(blobs: Blobs) -> Modes:
    """From the prior alone, so that they are the same whichever rows are asked for."""
    return Modes(np.sum([typical_spread(blobs, size) * size**2 for size in (1.3, 2.2, 5.0)], axis=0), 0, _MODES)


def anchor(job: Job, rows: list[int], tick: Tick) -> None:
    modes = shared_modes(job)
    for row in rows:
        measured, fbp = reconstructed(job, row)[0], job.load(Fbp, row).image
        inference = Inference(measured, fbp, job.grid.radius, job.method, lambda fraction, stage: tick(0))
        own, level = inference.modes, strength(measured.data)
        transfer = modes.weights(np.array([own.harmonics(unit) for unit in np.eye(len(own))])) / level
        # Modes that this row's own inference left out are small, not known.
        floor = 1e-4 * np.eye(len(modes)) * min(1, np.median((transfer**2).sum(axis=0)))
        gain = inference.sinogram.gain(inference.posterior)
        offset = (inference.correction(inference.posterior) - measured.unpadding - measured.data @ gain) / level
        covariance, unlevelled = (
            transfer.T @ mixture.covariance @ transfer + floor
            for mixture in (inference.posterior, inference.unlevelled)
        )
        pieces = job.pieces(row)
        notes = inference.sinogram.doubts(inference.posterior)
        notes += small_pore_notes(inference.image, pieces, inference.contrast, job.blur)[:1]
        job.save(row, Noted("\n".join(notes)))
        job.save(row, Anchor(gain, offset, covariance, unlevelled, transfer.T @ inference.hidden @ transfer))
        tick(1)


def guess(job: Job, segment: Segment, row: int, measured: Measured) -> Guess:
    anchors = [(job.load(Anchor, at), share) for at, share in segment.between(row).items()]
    blend = Anchor(
        *(np.sum([share * getattr(saved, part.name) for saved, share in anchors], axis=0) for part in fields(Anchor))
    )
    level = strength(measured.data)
    harmonics = measured.unpadding + measured.data @ blend.gain + level * blend.offset
    return Guess(harmonics, level**2 * blend.covariance, level**2 * blend.unlevelled, level**2 * blend.hidden)
