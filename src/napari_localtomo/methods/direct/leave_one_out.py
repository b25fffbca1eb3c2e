"""Checking each piece of Ω against the others."""

from typing import Literal

import numpy as np

from napari_localtomo.methods.direct.constraint import Constraint, PieceMean
from napari_localtomo.methods.direct.mixture import Mixture, Observations, square_root
from napari_localtomo.region.pieces import Piece
from napari_localtomo.region.verdicts import Verdict

_DEVIATIONS = 4  # a piece this far from its prediction is a contradiction...
_NEGLIGIBLE = 0.02  # ...unless that is less than this part of the contrast
_MOST_FLAGGED = 5


def leave_one_out(
    pieces: list[Piece], constraints: list[Constraint], before: Mixture, after: Mixture, contrast: float
) -> tuple[Verdict, ...]:
    """A verdict per piece, from the posteriors before and after all of them were observed."""
    contradictory = _contradictory(constraints, before, contrast)
    verdicts = {
        piece: Verdict(name=piece.name, given=None, estimate=np.nan, deviation=np.nan, flag=None) for piece in pieces
    }
    for mean, (estimate, deviation) in _left_out(constraints, before).items():
        if (piece := mean.piece) not in verdicts:
            continue  # a pool, whose members follow
        if piece.values is None:
            estimate = float(mean.level + mean.average @ after.mean)
            deviation = float(np.sqrt(mean.average @ after.covariance @ mean.average + mean.noise))
        given = None if piece.values is None else float(piece.values.mean())
        flag: Literal["contradiction", "edge"] | None = None
        if isinstance(mean, Constraint):
            flag = "edge" if mean.uneven else "contradiction" if mean in contradictory else None
        elif given is not None and abs(given - estimate) > max(_DEVIATIONS * deviation, _NEGLIGIBLE * contrast):
            flag = "contradiction"
        verdicts[piece] = Verdict(name=piece.name, given=given, estimate=estimate, deviation=deviation, flag=flag)
    return tuple(verdicts.values())


def _left_out(constraints: list[Constraint], before: Mixture) -> dict[PieceMean, tuple[float, float]]:
    """Each piece's mean and its standard deviation, as the other pieces predict it."""
    root = square_root(before.covariance)
    precisions, vectors = [], []
    for constraint in constraints:
        design = constraint.observations.design @ root
        precisions.append(design.T @ design)
        vectors.append(design.T @ (constraint.observations.values - constraint.observations.design @ before.mean))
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


def _contradictory(constraints: list[Constraint], before: Mixture, contrast: float) -> list[Constraint]:
    """One wrong value spoils every prediction, so the worst piece is set aside and the rest are tried again."""
    trusted = [constraint for constraint in constraints if not constraint.uneven]
    flagged: list[Constraint] = []
    while trusted and len(flagged) < _MOST_FLAGGED:
        surprise, predictions = {}, _left_out(trusted, before)
        for constraint in trusted:
            estimate, deviation = predictions[constraint]
            if constraint.piece.values is not None:
                allowed = max(_DEVIATIONS * deviation, _NEGLIGIBLE * contrast)
                surprise[constraint] = abs(constraint.piece.values.mean() - estimate) / allowed
        suspects = [constraint for constraint, excess in surprise.items() if excess > 1]
        if len(surprise) == 2 or not suspects:
            return flagged + suspects  # of two that disagree, nothing says which is wrong
        flagged.append(min(suspects, key=lambda suspect: _misfit([c for c in trusted if c is not suspect], before)))
        trusted.remove(flagged[-1])
    return flagged


def _misfit(constraints: list[Constraint], before: Mixture) -> float:
    """How far the pieces' means are from their values, once the correction has done its best for them."""
    if not constraints:
        return 0.0
    weights = (
        Mixture.gaussian(before.mean, before.covariance)
        .given(Observations.joined([constraint.observations for constraint in constraints]))
        .mean
    )
    return sum(
        float(c.piece.values.mean() - c.level - c.average @ weights) ** 2
        for c in constraints
        if c.piece.values is not None
    )
