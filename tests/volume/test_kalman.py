import numpy as np

from napari_localtomo.volume.kalman import Gaussian, Information, predict, smooth, update
from napari_localtomo.volume.row_differences import _reconciled


def test_filtering_and_smoothing_equal_one_batch_solve():
    rng, rows, size = np.random.default_rng(0), 7, 3

    def gaussian():
        factor = rng.normal(size=(size, size))
        return Gaussian(rng.normal(size=size), factor @ factor.T + 0.1 * np.eye(size))

    steps = [gaussian() for _ in range(rows)]  # the first is the prior: a step from 0
    observed = {row: (rng.normal(size=(2, size)), rng.normal(size=2)) for row in (1, 2, 5)}

    # Every step and observation as whitened rows of one least-squares problem in all the states.
    design, values, select = [], [], np.eye(rows * size).reshape(rows, size, -1)
    for row, step in enumerate(steps):
        whiten = np.linalg.inv(np.linalg.cholesky(step.covariance))
        design.append(whiten @ (select[row] - (select[row - 1] if row else 0)))
        values.append(whiten @ step.mean)
    for row, (matrix, seen) in observed.items():
        design.append(matrix @ select[row])
        values.append(seen)
    design = np.vstack(design)
    mean, covariance = np.linalg.lstsq(design, np.concatenate(values))[0], np.linalg.inv(design.T @ design)

    filtered = []
    for row, step in enumerate(steps):
        state = predict(filtered[-1], step) if row else step
        if row in observed:
            matrix, seen = observed[row]
            state = update(state, Information(matrix.T @ matrix, matrix.T @ seen))
        filtered.append(state)
    for row in reversed(range(rows)):
        state = filtered[row] if row == rows - 1 else smooth(filtered[row], steps[row + 1], state)
        np.testing.assert_allclose(state.mean, select[row] @ mean, atol=1e-9)
        np.testing.assert_allclose(state.covariance, select[row] @ covariance @ select[row].T, atol=1e-9)


def test_reconciled_steps_are_the_least_squares_fit_to_all_differences():
    rng, last, size = np.random.default_rng(0), 6, 3
    pairs = sorted({(k, k + 1) for k in range(last)} | {(0, 3), (0, 5), (2, last), (4, last), (0, last)})
    roots = {pair: rng.normal(size=(size, size)) for pair in pairs}
    found = {pair: (rng.normal(size=size), None) for pair in pairs}
    rows = np.eye(last + 1)[:, 1:]
    design = np.vstack([np.kron(rows[j] - rows[i], roots[i, j]) for i, j in pairs])
    weights = np.linalg.lstsq(design, np.concatenate([roots[pair] @ found[pair][0] for pair in pairs]))[0]
    steps = _reconciled(found, {pair: root.T @ root for pair, root in roots.items()}, last, size)
    np.testing.assert_allclose(steps.cumsum(axis=0).ravel(), weights)
