"""Sharing what is known along a run of rows: a Kalman filter up the run, and a smoother back down.

The state is the shared modes' weights. Each row's matrices wait on disk, so memory does not grow with the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct.mixture import square_root
from napari_localtomo.volume import kalman
from napari_localtomo.volume.anchors import shared_modes
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.kalman import Gaussian, Information
from napari_localtomo.volume.segments import Run

_SAME_ERRORS = 4  # rows within this distance share their rings and fringes, so their known regions count as one


@dataclass(frozen=True)
class Heard:
    """The rows of a run by what became of their known regions."""

    valued: list[int]
    doubted: list[int]


def smooth(job: Job, run: Run, stage: str, *, followed: bool, tick: Callable[[], None]) -> Heard:
    """Save each row's correction, weights and covariance under `stage`."""
    flags = {row: job.load("link", row, "trusted_valued", "drawn_valued", "doubted") for row in run.rows}
    # Where every shape is doubted there is nothing better to go by, and the user's word stands.
    kind = "trusted" if any(flag.get("trusted_valued") for flag in flags.values()) else "drawn"
    drawn = np.array([row for row, flag in flags.items() if f"{kind}_valued" in flag])
    valued = [row for row, flag in flags.items() if flag.get(f"{kind}_valued")]

    size, anchors = len(shared_modes(job)), set(run.anchors)
    drifted = np.zeros((size, size))
    for row in run.rows:
        link = job.load("link", row)
        if row == run.rows[0]:
            state = Gaussian(np.zeros(size), link["covariance"] * len(anchors))
        else:
            state = kalman.predict(state, Gaussian(link["step"], link["step_covariance"]))
            drifted = drifted + link["step_covariance"]
            if row in anchors:
                precision = _fresh_part(link["covariance"], drifted, len(anchors))
                state = kalman.update(state, Information(precision, np.zeros(size)))
                drifted = np.zeros_like(drifted)
        if f"{kind}_pull" in link:
            crowd = np.count_nonzero(np.abs(drawn - row) < _SAME_ERRORS)
            state = kalman.update(state, Information(link[f"{kind}_precision"], link[f"{kind}_pull"]).shared_by(crowd))
        if followed and job.has("follow", row) and (similar := job.load("follow", row)):
            state = kalman.update(state, Information(similar["similar_precision"], similar["similar_pull"]))
        job.save("filter", row, mean=state.mean, covariance=state.covariance)
        tick()

    step = None
    for row in reversed(run.rows):
        link = job.load("link", row, "harmonics", "step", "step_covariance")
        if step is not None:
            state = kalman.smooth(Gaussian(**job.load("filter", row)), step, state)
        harmonics = link["harmonics"] + shared_modes(job).harmonics(state.mean)
        job.save(stage, row, harmonics=harmonics, weights=state.mean, covariance=state.covariance)
        step = Gaussian(link["step"], link["step_covariance"])
        tick()
    return Heard(valued, [row for row, flag in flags.items() if flag.get("doubted")])


def _fresh_part(covariance: Array, drifted: Array, anchors: int) -> Array:
    """The precision that an anchor's own guess adds.

    Anchors see the same exterior and err in the same way, so together they count as one, except in so far as the
    weights may have drifted since the last of them. That is the stationary prior of an autoregressive chain.
    """
    whiten = np.linalg.inv(square_root(covariance))
    drift, directions = np.linalg.eigh(whiten @ drifted @ whiten.T)
    turned = directions.T @ whiten
    return (turned.T * np.minimum(1, drift.clip(0) / (drift.clip(0) + 4) + 1 / anchors)) @ turned
