"""Least squares by conjugate gradient, in a form that tolerates a backprojector that is not the exact transpose."""

from collections.abc import Callable

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.progress import Progress

Operator = Callable[[Array], Array]


def least_squares(
    forward: Operator, backward: Operator, start: Array, target: Array, steps: int, progress: Progress
) -> tuple[Array, int]:
    """Reduce |forward(x) - target| from `start`; return x and the steps taken.

    With `backward` the transpose, these are the steps of CGLS. Here both of a step's scalars come from `forward`
    alone, so the residual cannot grow whatever `backward` is. There is no tolerance on the residual: it looks flat
    long before the cupping has gone. For the same reason single iterates scatter in what the residual hardly sees,
    so x is their mean over the last two thirds of the run.
    """
    solution, residual = start.copy(), target - forward(start)
    direction, effect, power = np.zeros_like(start), np.zeros_like(residual), 1.0
    total, first = np.zeros_like(start), steps // 3
    for step in range(steps):
        progress(step / steps, "Fitting the blobs")
        descent = backward(residual)
        change = forward(descent)
        overlap = _dot(change, effect) / power
        direction, effect = descent - overlap * direction, change - overlap * effect
        power = _dot(effect, effect)
        if power == 0:
            return solution, step
        length = _dot(residual, effect) / power
        solution += length * direction
        residual -= length * effect
        if step >= first:
            total += solution
    return total / (steps - first), steps


def _dot(first: Array, second: Array) -> float:
    return float(np.einsum("ij,ij->", first, second, dtype=float))
