"""What each row adds to the chain: its step from the row before, and its known region."""

from collections import Counter

import numpy as np

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.constraint import Constrainer, Constraint
from napari_localtomo.methods.direct.mixture import Mixture
from napari_localtomo.methods.direct.modes import draw_correction
from napari_localtomo.region.pieces import Piece, make_piece, within_view
from napari_localtomo.region.similar import find_similar
from napari_localtomo.volume.anchors import Guess, guess, shared_modes
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.reconstruction import Tick, surveyed
from napari_localtomo.volume.row_differences import Side, steps
from napari_localtomo.volume.segments import Run

FOLLOW_EVERY = 4
_FOLLOWED_VALUES = 3
_OTHER_PHASE = 0.3  # of the contrast


def link(job: Job, rows: list[int], tick: Tick, run: Run) -> None:
    """The rows all lie in one span between anchors."""
    modes, span, sides, guesses = shared_modes(job), run.span(rows[0]), {}, {}
    for row in span:
        measured, thumbnail = surveyed(job, row)
        guesses[row] = guess(job, run, row, measured)
        sides[row] = Side(
            Thumbnail(thumbnail.image + draw_correction(guesses[row].harmonics, thumbnail.axis), thumbnail.axis),
            measured.data,
        )
        tick(0)
    arrivals = {span[0]: (np.zeros(len(modes)), np.zeros((len(modes),) * 2))}
    if len(span) > 1:
        middle = span[len(span) // 2]
        arrivals |= zip(
            span[1:], steps(modes, list(sides.values()), guesses[middle].unlevelled, run.trend(middle)), strict=True
        )
    for row in rows:
        (mean, covariance), first, thumbnail = arrivals[row], guesses[row], sides[row].thumbnail
        known = {}
        if pieces := _pieces(job, row):
            image = job.load("fbp", row)["image"] + draw_correction(first.harmonics, job.axis)
            belief = Mixture.gaussian(np.zeros(len(modes)), first.covariance)
            constraints = Constrainer(image, job.grid.radius, thumbnail.contrast, modes, belief)(pieces)
            trusted = [c for c in constraints if not c.uneven and not _is_other_phase(c, first, thumbnail.contrast)]
            known = _information("drawn", constraints) | _information("trusted", trusted)
            known["doubted"] = np.array(len(trusted) < len(constraints))
        guessed = {"harmonics": first.harmonics, "covariance": first.covariance, "contrast": thumbnail.contrast}
        job.save("link", row, step=mean, step_covariance=covariance, **guessed, **known)
        tick(1)


def follow(job: Job, rows: list[int], tick: Tick) -> None:
    """Find, on slices that the drawn rows have already corrected, the areas that have a known value."""
    known, modes = job.recipe.known, shared_modes(job)
    assert known is not None
    common = Counter(value for value in known.values if value is not None).most_common(_FOLLOWED_VALUES)
    for row in rows:
        plan, contrast = job.load("draft", row), float(job.load("link", row, "contrast")["contrast"])
        image = job.load("fbp", row)["image"] + draw_correction(plan["harmonics"], job.axis)
        uncertainty, drawn = modes.deviation(plan["covariance"], job.axis), _pieces(job, row)
        pieces: list[Piece] = []
        for value, _ in common:
            level = value * job.grid.per_pixel
            down, across = np.nonzero(find_similar(image, uncertainty, job.grid.radius, level, drawn + pieces))
            pieces.append(make_piece("similar areas", down, across, level))
        job.save("follow", row, **_information("similar", _constraints(job, image, contrast, plan, pieces)))
        tick(1)


def _constraints(
    job: Job, image: Image, contrast: float, plan: dict[str, Array], pieces: list[Piece]
) -> list[Constraint]:
    belief = Mixture.gaussian(plan["weights"], plan["covariance"])
    return [c for c in Constrainer(image, job.grid.radius, contrast, shared_modes(job), belief)(pieces) if not c.uneven]


def _pieces(job: Job, row: int) -> list[Piece]:
    pieces = job.recipe.known.pieces(job.grid, row) if job.recipe.known else []
    return [piece for piece in within_view(pieces, job.geometry) if len(piece.rows)]


def _is_other_phase(constraint: Constraint, first: Guess, contrast: float) -> bool:
    """As when a shape that was given for all rows has run past the end of its pore."""
    if constraint.piece.values is None:
        return False
    deviation = np.sqrt(constraint.average @ first.covariance @ constraint.average + constraint.noise)
    return bool(abs(constraint.piece.values.mean() - constraint.level) > max(4 * deviation, _OTHER_PHASE * contrast))


def _information(name: str, constraints: list[Constraint]) -> dict[str, Array]:
    """Constraints as a precision and its product with the mean, and whether any of them has a value."""
    if not constraints:
        return {}
    design = np.vstack([constraint.evidence.design for constraint in constraints])
    values = np.concatenate([constraint.evidence.values for constraint in constraints])
    valued = np.array(any(constraint.piece.values is not None for constraint in constraints))
    return {f"{name}_precision": design.T @ design, f"{name}_pull": design.T @ values, f"{name}_valued": valued}
