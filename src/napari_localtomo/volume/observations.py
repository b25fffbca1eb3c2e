"""What each row adds for the smoother: its step from the row before, and its known region."""

from collections import Counter
from dataclasses import replace

import numpy as np

from napari_localtomo.core.arrays import Image
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.constraint import Constrainer, Constraint, joined
from napari_localtomo.methods.direct.mixture import Mixture
from napari_localtomo.methods.direct.modes import draw_correction
from napari_localtomo.region.pieces import Piece, make_piece
from napari_localtomo.region.similar import find_similar
from napari_localtomo.volume.anchors import Guess, guess, shared_modes
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.kalman import Gaussian, Information
from napari_localtomo.volume.reconstruction import Tick, reconstructed
from napari_localtomo.volume.records import Draft, Fbp, Followed, KnownOnRow, Linked
from napari_localtomo.volume.row_differences import Side, steps
from napari_localtomo.volume.segments import Segment
from napari_localtomo.workflow.slice_stack import SliceStack

FOLLOW_EVERY = 4
_FOLLOWED_VALUES = 3
_OTHER_PHASE = 0.3  # of the contrast


def link(job: Job, rows: list[int], tick: Tick, segment: Segment) -> None:
    """The rows all lie in one span between anchors."""
    modes, span, sides, guesses = shared_modes(job), segment.span(rows[0]), {}, {}
    for row in span:
        measured, thumbnail = reconstructed(job, row)
        guesses[row] = guess(job, segment, row, measured)
        sides[row] = Side(
            Thumbnail(thumbnail.image + draw_correction(guesses[row].harmonics, thumbnail.axis), thumbnail.axis),
            measured.data,
            job.scan.coverage.holds if isinstance(job.scan, SliceStack) else None,
        )
        tick(0)
    arrivals = {span[0]: (np.zeros(len(modes)), np.zeros((len(modes),) * 2))}
    if len(span) > 1:
        middle = span[len(span) // 2]
        arrivals |= zip(
            span[1:], steps(modes, list(sides.values()), guesses[middle].unlevelled, segment.trend(middle)), strict=True
        )
    for row in rows:
        (mean, covariance), first, thumbnail = arrivals[row], guesses[row], sides[row].thumbnail
        drawn = []
        if pieces := job.pieces(row):
            image = job.load(Fbp, row).image + draw_correction(first.harmonics, job.axis)
            drawn = _constraints(
                job, image, thumbnail.contrast, Gaussian(np.zeros(len(modes)), first.covariance), pieces
            )
        trusted = [c for c in drawn if not c.uneven and not _is_other_phase(c, first, thumbnail.contrast)]
        known = _known(drawn), _known(trusted), len(trusted) < len(drawn)
        job.save(
            row,
            Linked(
                first.harmonics, first.covariance, first.hidden, thumbnail.contrast, Gaussian(mean, covariance), *known
            ),
        )
        tick(1)


def follow(job: Job, rows: list[int], tick: Tick) -> None:
    """Find, on slices that the drawn rows have already corrected, the areas that have a known value."""
    known, modes = job.recipe.known, shared_modes(job)
    assert known is not None
    common = Counter(value for value in known.values if value is not None).most_common(_FOLLOWED_VALUES)
    for row in rows:
        draft, contrast = job.load(Draft, row), job.load(Linked, row).contrast
        image = job.load(Fbp, row).image + draw_correction(draft.harmonics, job.axis)
        uncertainty, drawn = modes.deviation(draft.weights.covariance, draft.hidden, job.axis), job.pieces(row)
        pieces: list[Piece] = []
        for value, _ in common:
            level = value * job.grid.per_pixel - job.zero
            down, across = np.nonzero(
                find_similar(image, uncertainty, job.grid.radius, level, drawn + pieces) & job.geometry.field_of_view
            )
            pieces.append(make_piece("similar areas", down, across, level))
        constraints = _constraints(job, image, contrast, draft.weights, pieces)
        job.save(row, Followed(_known([constraint for constraint in constraints if not constraint.uneven])))
        tick(1)


def _constraints(job: Job, image: Image, contrast: float, weights: Gaussian, pieces: list[Piece]) -> list[Constraint]:
    posterior = Mixture.gaussian(weights.mean, weights.covariance)
    return Constrainer(image, job.grid.radius, contrast, shared_modes(job), posterior)(pieces)


def _is_other_phase(constraint: Constraint, first: Guess, contrast: float) -> bool:
    """As when a shape that was given for all rows has run past the end of its pore."""
    if constraint.piece.values is None:
        return False
    deviation = np.sqrt(constraint.average @ first.covariance @ constraint.average + constraint.noise)
    return bool(abs(constraint.piece.values.mean() - constraint.level) > max(4 * deviation, _OTHER_PHASE * contrast))


def _known(constraints: list[Constraint]) -> KnownOnRow | None:
    if not constraints:
        return None
    # An error in u₀ is the same on every row and would not average out, so it is added to the error map at the end.
    seen = joined([replace(c, piece=replace(c.piece, tolerance=0.0)) for c in constraints], constants.FIRMNESS)
    information = Information(seen.design.T @ seen.design, seen.design.T @ seen.values)
    has_value = any(constraint.piece.values is not None for constraint in constraints)
    return KnownOnRow(information, has_value, np.mean([constraint.average for constraint in constraints], axis=0))
