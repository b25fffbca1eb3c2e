"""Each row's first guess, interpolated from the anchors around it, and the modes that all rows share."""

import threading
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct.blobs import Blobs
from napari_localtomo.methods.direct.exterior import typical_spread
from napari_localtomo.methods.direct.harmonics import HARMONICS, RADII, Measured
from napari_localtomo.methods.direct.inference import Inference, SinogramInference, chosen_blobs
from napari_localtomo.methods.direct.modes import Modes
from napari_localtomo.methods.direct.slice_method import infer
from napari_localtomo.region.small_pores import small_pore_notes
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.reconstruction import Tick, reconstructed
from napari_localtomo.volume.records import Anchor, Fbp, Noted
from napari_localtomo.volume.segments import Segment, strength
from napari_localtomo.workflow.slice_stack import SliceStack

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
    def progress(fraction: float, stage: str) -> None:
        tick(0)

    for row in rows:
        measured, fbp, radius = reconstructed(job, row)[0], job.load(Fbp, row).image, job.grid.radius
        if isinstance(job.scan, SliceStack):
            inference = infer(fbp, job.scan.coverage, job.scan.has_zero, job.method, progress)
            plain, gain, is_guided = inference.source, np.zeros((HARMONICS, measured.data.shape[2], len(RADII))), False
        else:
            located = job.guide.locate(row, fbp, radius) if job.guide else []
            source = SinogramInference(measured, radius, job.method, progress, located)
            inference, is_guided = Inference(source, fbp, radius, job.method, progress), source.is_guided
            # The overview's slice says nothing of the rows between the anchors, so they follow their own data.
            plain = alone = SinogramInference(measured, radius, job.method, progress) if is_guided else source
            gain = alone.gain(alone.mixture if is_guided else inference.posterior)
        level, pieces = _level(job, measured), job.pieces(row)
        offset = (inference.correction(inference.posterior) - measured.unpadding - measured.data @ gain) / level
        transfer = _transfer(job, inference.modes) / level
        covariance = _in_shared_modes(transfer, inference.posterior.covariance)
        unlevelled = _in_shared_modes(_transfer(job, plain.modes) / level, plain.mixture.covariance)
        notes = inference.source.doubts(inference.posterior)
        notes += small_pore_notes(inference.image, pieces, inference.contrast, job.blur)[:1]
        job.save(row, Noted("\n".join(notes), is_guided))
        job.save(row, Anchor(gain, offset, covariance, unlevelled, transfer.T @ inference.hidden @ transfer))
        tick(1)


def _level(job: Job, measured: Measured) -> float:
    """What the correction grows with. A slice's own values follow its pores, not its exterior."""
    return 1.0 if isinstance(job.scan, SliceStack) else strength(measured.data)


def _transfer(job: Job, own: Modes) -> Array:
    """From the weights of one row's own modes to those of the shared ones."""
    return shared_modes(job).weights(np.array([own.harmonics(unit) for unit in np.eye(len(own))]))


def _in_shared_modes(transfer: Array, covariance: Array) -> Array:
    # Modes that the row's own inference left out are small, not known.
    floor = 1e-4 * np.eye(transfer.shape[1]) * np.median((transfer**2).sum(axis=0))
    return transfer.T @ covariance @ transfer + floor


def guess(job: Job, segment: Segment, row: int, measured: Measured) -> Guess:
    anchors = [(job.load(Anchor, at), share) for at, share in segment.between(row).items()]
    blend = Anchor(
        *(np.sum([share * getattr(saved, part.name) for saved, share in anchors], axis=0) for part in fields(Anchor))
    )
    level = _level(job, measured)
    harmonics = measured.unpadding + measured.data @ blend.gain + level * blend.offset
    return Guess(harmonics, level**2 * blend.covariance, level**2 * blend.unlevelled, level**2 * blend.hidden)
