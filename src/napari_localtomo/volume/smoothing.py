"""Sharing what is known along a segment of rows: a Kalman filter up the segment, and a smoother back down.

The state is the shared modes' weights. Each row's matrices wait on disk, so memory does not grow with the rows.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct.mixture import square_root
from napari_localtomo.volume import kalman
from napari_localtomo.volume.anchors import shared_modes
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.kalman import Gaussian, Information
from napari_localtomo.volume.records import Filtered, Followed, Linked, Smoothed
from napari_localtomo.volume.segments import Segment

_SAME_ERRORS = 4  # rows within this distance share their rings and fringes, so their known regions count as one


@dataclass(frozen=True)
class Observed:
    """The rows of a segment by what became of their known regions."""

    valued: list[int]
    doubted: list[int]


def smooth(
    job: Job, segment: Segment, saved_as: type[Smoothed], tick: Callable[[], None], followed: Container[int] = ()
) -> Observed:
    """Save each row's correction. On the `followed` rows, the similar areas count too."""
    drawn, trusted, doubted, averages = {}, {}, [], []
    for row in segment.rows:
        link = job.load(Linked, row)
        if link.drawn:
            drawn[row] = link.drawn.has_value
            averages.append(link.drawn.average)
        if link.trusted:
            trusted[row] = link.trusted.has_value
        if link.doubted:
            doubted.append(row)
    # Where every shape is doubted there is nothing better to go by, and the user's word stands.
    selective = any(trusted.values())
    has_value = trusted if selective else drawn
    with_region = np.array(list(has_value))

    size, anchors = len(shared_modes(job)), set(segment.anchors)
    drifted = np.zeros((size, size))
    for row in segment.rows:
        link = job.load(Linked, row)
        if row == segment.rows[0]:
            state = Gaussian(np.zeros(size), link.covariance * len(anchors))
        else:
            state, drifted = kalman.predict(state, link.step), drifted + link.step.covariance
            if row in anchors:
                precision = _fresh_part(link.covariance, drifted, len(anchors))
                state, drifted = kalman.update(state, Information(precision, np.zeros(size))), np.zeros_like(drifted)
        if known := link.trusted if selective else link.drawn:
            crowd = int(np.count_nonzero(np.abs(with_region - row) < _SAME_ERRORS))
            state = kalman.update(state, known.information.shared_by(crowd))
        if row in followed and (similar := job.load(Followed, row).similar):
            state = kalman.update(state, similar.information)
        job.save(row, Filtered(state))
        tick()

    # Ω sets the offset, so a hidden gradient counts from there.
    from_region = np.eye(size) - np.outer(shared_modes(job).constant, np.mean(averages or [np.zeros(size)], axis=0))
    step = None
    for row in reversed(segment.rows):
        link = job.load(Linked, row)
        if step is not None:
            state = kalman.smooth(job.load(Filtered, row).weights, step, state)
        harmonics = link.harmonics + shared_modes(job).harmonics(state.mean)
        job.save(row, saved_as(harmonics, state, from_region @ link.hidden @ from_region.T))
        step = link.step
        tick()
    return Observed([row for row, valued in has_value.items() if valued], doubted)


def _fresh_part(covariance: Array, drifted: Array, anchors: int) -> Array:
    """The precision that an anchor's own guess adds.

    Anchors see the same exterior and err in the same way, so together they count as one, except in so far as the
    weights may have drifted since the last of them. That is the stationary prior of an autoregressive chain.
    """
    whiten = np.linalg.inv(square_root(covariance))
    drift, directions = np.linalg.eigh(whiten @ drifted @ whiten.T)
    turned = directions.T @ whiten
    return (turned.T * np.minimum(1, drift.clip(0) / (drift.clip(0) + 4) + 1 / anchors)) @ turned
