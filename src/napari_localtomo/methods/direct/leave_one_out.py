"""Checking each piece of Ω against the others."""

from typing import Literal

import numpy as np

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.constraint import Constraint, PieceMean, joined
from napari_localtomo.methods.direct.inference import Inference
from napari_localtomo.methods.direct.mixture import Mixture, square_root
from napari_localtomo.region.pieces import Piece
from napari_localtomo.region.verdicts import Verdict

_MOST_FLAGGED = 5
_COARSE = 48  # pixels across, over which noise and phase fringes average out
_ANY_OFFSET = 10  # in contrasts


def leave_one_out(
    pieces: list[Piece], constraints: list[Constraint], inference: Inference, weights: Array, covariance: Array
) -> tuple[Verdict, ...]:
    """A verdict per piece. The weights and their covariance are those once all of them were observed."""
    contradictory = _contradictory(constraints, inference)
    verdicts = {piece: Verdict.unused(piece.name) for piece in pieces}
    before = Mixture.gaussian(inference.posterior.mean, inference.posterior.covariance + inference.hidden)
    for mean, (estimate, deviation) in _left_out(constraints, before).items():
        if (piece := mean.piece) not in verdicts:
            continue  # a pool, whose members follow
        if piece.values is None:
            estimate = float(mean.level + mean.average @ weights)
            deviation = float(np.sqrt(mean.average @ covariance @ mean.average + mean.noise))
        given = None if piece.values is None else float(piece.values.mean())
        flag: Literal["contradiction", "edge"] | None = "contradiction" if mean in contradictory else None
        if isinstance(mean, Constraint) and mean.uneven:
            flag = "edge"
        verdicts[piece] = Verdict(name=piece.name, given=given, estimate=estimate, deviation=deviation, flag=flag)
    return tuple(verdicts.values())


def surprise_notes(constraints: list[Constraint], inference: Inference) -> list[str]:
    """A note where all the known values are far from what the source suggests. Either may be at fault."""
    prior, gaps = inference.unlevelled, []
    for constraint in constraints:
        if constraint.piece.values is not None:
            estimate = constraint.level + constraint.average @ prior.mean
            deviation = np.sqrt(constraint.average @ prior.covariance @ constraint.average + constraint.noise)
            if _excess(constraint, estimate, deviation, inference.source.unexpected * inference.contrast) < 1:
                return []
            gaps.append(abs(constraint.piece.values.mean() - estimate) / inference.contrast)
    if not gaps:
        return []
    return [
        f"The known values were obeyed, but are {min(gaps):.0%} of the contrast from what {inference.source.surprise}"
    ]


def negative_notes(pieces: list[Piece], image: Image, radius: float, contrast: float) -> list[str]:
    """A note where values that are not negative leave much of the slice so. Noise can hide a wrong one otherwise."""
    given = [piece.values.min() for piece in pieces if piece.values is not None and len(piece.rows)]
    if not given or min(given) < 0:
        return []
    coarse = Thumbnail.of(image, radius, _COARSE)
    share = float(np.mean(coarse.sample(coarse.image, 0.9) < -constants.UNEXPECTED * contrast))
    if share < constants.NEGATIVE_SHARE:
        return []
    return [
        f"{share:.0%} of the slice is now well below 0, which no material is. "
        "Ω probably lies in something denser than its value says: check where it is drawn."
    ]


def _excess(mean: PieceMean, estimate: float, deviation: float, negligible: float) -> float:
    """How far a piece's value is from an estimate, over what is allowed."""
    assert mean.piece.values is not None
    allowed = constants.CONTRADICTION_DEVIATIONS * np.hypot(deviation, mean.piece.tolerance)
    return float(abs(mean.piece.values.mean() - estimate) / max(allowed, negligible))


def _left_out(constraints: list[Constraint], before: Mixture) -> dict[PieceMean, tuple[float, float]]:
    """Each piece's mean and its standard deviation, as the other pieces predict it."""
    root = square_root(before.covariance)
    precisions, vectors = [], []
    for constraint in constraints:
        observations = joined([constraint])
        design = observations.design @ root
        precisions.append(design.T @ design)
        vectors.append(design.T @ (observations.values - observations.design @ before.mean))
    precision, vector = sum(precisions), sum(vectors)
    predictions: dict[PieceMean, tuple[float, float]] = {}
    for constraint, own_precision, own_vector in zip(constraints, precisions, vectors, strict=True):
        means = [constraint, *constraint.members]
        averages = np.array([mean.average for mean in means]) @ root
        gains = np.linalg.solve(precision - own_precision + np.eye(len(root)), averages.T).T
        for mean, average, gain in zip(means, averages, gains, strict=True):
            estimate = mean.level + mean.average @ before.mean + gain @ (vector - own_vector)
            predictions[mean] = float(estimate), float(np.sqrt(max(gain @ average, 0) + mean.noise))
    return predictions


def _contradictory(constraints: list[Constraint], inference: Inference) -> list[PieceMean]:
    """The pieces whose values disagree with the other known values, whatever the slice's offset and gradients.

    So neither the levelling nor the sinogram's own estimate of the offset has a say. One wrong value spoils every
    prediction, so the worst piece is set aside and the rest are tried again.
    """
    offset, negligible = (
        _ANY_OFFSET * inference.contrast * inference.modes.constant,
        constants.NEGLIGIBLE * inference.contrast,
    )
    trusted = [c for c in constraints if c.piece.values is not None and not c.uneven]
    flagged: list[PieceMean] = []
    if len(trusted) < 2:
        return flagged
    before = Mixture.gaussian(inference.unlevelled.mean, inference.unlevelled.covariance + np.outer(offset, offset))
    while True:
        predictions = _left_out(trusted, before)
        wrong = [mean for mean, predicted in predictions.items() if _excess(mean, *predicted, negligible) > 1]
        suspects = [constraint for constraint in trusted if constraint in wrong]
        if len(trusted) == 2 or not suspects:
            return flagged + wrong  # of two that disagree, nothing says which is wrong
        worst = min(suspects, key=lambda suspect: _misfit([c for c in trusted if c is not suspect], before))
        flagged += [worst, *(member for member in worst.members if member in wrong)]
        trusted.remove(worst)
        if len(flagged) >= _MOST_FLAGGED:
            return flagged


def _misfit(constraints: list[Constraint], before: Mixture) -> float:
    """How far the pieces' means are from their values, once the correction has done its best for them."""
    weights = before.given(joined(constraints)).mean
    return sum(
        float(c.piece.values.mean() - c.level - c.average @ weights) ** 2
        for c in constraints
        if c.piece.values is not None
    )
