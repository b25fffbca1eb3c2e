from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from backends import every_backend, needs
from scipy import ndimage
from scipy.sparse.linalg import lsqr

from napari_localtomo import InputError, correct, prepare
from napari_localtomo.api import solve
from napari_localtomo.core.geometry import disc, even_angles, make_geometry, offsets
from napari_localtomo.core.progress import silent
from napari_localtomo.methods.iterative import IterativeMethod, blobs
from napari_localtomo.methods.iterative.binning import Binning
from napari_localtomo.methods.iterative.known_zone import fit_known_zone
from napari_localtomo.methods.iterative.solver import least_squares
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.phantoms import Ellipse, draw, project, shepp_logan_sample
from napari_localtomo.region.pieces import make_piece, pieces_from_mask, within_view

SAMPLE = [
    Ellipse(1, 3, -2, 62, 56),
    Ellipse(1, -5, 44, 12, 6),
    Ellipse(-1, -10, 8, 9, 9),
    Ellipse(0.5, 12, -9, 7, 11, 0.4),
]
ANGLES = even_angles(120)
SINOGRAM, TRUTH, PORE = project(SAMPLE, ANGLES, 64), draw(SAMPLE, 64), disc(64, 7, -10, 8)
SETTINGS = {"method": "iterative", "sigma": 2.5, "extended_size": 136}


def cupping(image, truth=TRUTH, radius=27):
    """The RMS of the smoothed error, so that the sharpness of edges does not count."""
    inside = disc(len(image), radius)
    return np.sqrt(np.mean(ndimage.gaussian_filter((image - truth) * inside, 2)[inside] ** 2))


def gain(result, truth=TRUTH):
    return cupping(result.fbp, truth) / cupping(result.image, truth)


@pytest.fixture(scope="module")
def fourier():
    return correct(SINOGRAM, PORE, 0, backend="fourier", **SETTINGS)


@every_backend
def test_every_backend_removes_the_cupping_and_gives_the_same_values(backend, fourier):
    result = correct(SINOGRAM, PORE, 0, backend=backend, **SETTINGS)
    assert gain(result) > 6
    assert cupping(result.image, fourier.image) < 0.04 * cupping(result.fbp)


def test_the_papers_head_comes_out_better_than_by_adding_a_constant():
    sample = shepp_logan_sample()
    known = disc(136, 10, -42)
    result = correct(sample.sinogram, known, 75, method="iterative", sigma=3, extended_size=260)
    shifted = result.fbp + 75 - result.fbp[known].mean()
    assert cupping(result.image, sample.truth, 60) < cupping(shifted, sample.truth, 60) / 2


@pytest.mark.parametrize(
    ("angles", "width", "center"),
    [
        (ANGLES, 65, None),
        (ANGLES, 70, 31.3),
        (np.linspace(0, np.pi, 121), 64, 32),
        (np.linspace(-np.pi, np.pi, 402), 67, 34.6),
        (np.random.default_rng(0).permutation(even_angles(300) + 0.3 * np.sin(2 * even_angles(300))), 64, None),
    ],
    ids=["odd width", "off centre", "end included", "360 degrees", "uneven and shuffled"],
)
def test_any_geometry_is_corrected(angles, width, center):
    sinogram = project(SAMPLE, angles, width, center)
    result = correct(sinogram, disc(width, 7, -10, 8), 0, angles=angles, center=center, **SETTINGS)
    assert gain(result, draw(SAMPLE, width)) > 6


@pytest.mark.parametrize(
    ("mask", "values"),
    [
        (PORE + 2 * disc(64, 4, 12, -9), {1: 0, 2: 1.5}),
        (disc(64, 10, 0, -6), TRUTH),
        (disc(64, 23) & ~disc(64, 22), TRUTH),
        (disc(64, 32), TRUTH),
    ],
    ids=["a value per piece", "across an edge", "thin ring", "whole view"],
)
def test_any_set_of_pixels_serves_as_the_known_region(mask, values):
    assert gain(correct(SINOGRAM, mask, values, **SETTINGS)) > 8


def test_one_pixel_between_lattice_points_still_sets_the_grey_level():
    prepared, pixel = prepare(SINOGRAM, **SETTINGS), disc(64, 0.5, -8.5, 8.5)
    right, raised = (prepared.correct(pixel, value) for value in (0, 0.5))
    assert gain(right) > 5
    assert (raised.image - right.image)[disc(64, 20)].mean() > 0.25


def test_the_unconstrained_variant_lessens_the_bias_but_keeps_some(fourier):
    result = correct(SINOGRAM, None, **SETTINGS)
    assert cupping(fourier.image) < cupping(result.image) < cupping(result.fbp)


def test_a_piece_hidden_by_another_has_no_say(fourier):
    pieces = [make_piece(name, *np.nonzero(PORE), value) for name, value in (("under", 9), ("over", 0))]
    pieces = within_view(pieces, make_geometry(SINOGRAM.shape, None, None))
    assert cupping(solve(prepare(SINOGRAM, **SETTINGS), pieces).image, fourier.image) < 0.02


def test_a_piece_of_unknown_value_asks_for_the_direct_method():
    with pytest.raises(InputError, match="direct method"):
        correct(SINOGRAM, PORE.astype(int), {1: None}, **SETTINGS)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_unit_of_attenuation_does_not_matter(unit, fourier):
    assert cupping(correct(SINOGRAM * unit, PORE, 0, **SETTINGS).image / unit, fourier.image) < 0.02


def test_an_empty_scan_stays_empty():
    assert not correct(np.zeros((30, 16)), disc(16, 3), 0, method="iterative").image.any()


def test_defaults_scale_with_the_detector():
    small, large = (correct(np.ones((30, width)), None, method="iterative", iterations=1) for width in (96, 384))
    assert (large.sigma, large.spacing) == (4 * small.sigma, 4 * small.spacing)
    assert large.extended_size == 4 * small.extended_size


def test_every_step_can_cancel():
    prepared, fractions = prepare(SINOGRAM, iterations=17, **SETTINGS), []
    assert prepared.correct(PORE, 0, progress=lambda fraction, stage: fractions.append(fraction)).iterations == 17
    assert len(set(fractions)) >= 17


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"sigma": 0.5}, "larger σ"),
        ({"sigma": 40, "spacing": 0.5}, "larger s"),
        ({"extended_size": 10**6}, "smaller N₂"),
        ({"extended_size": 10**200}, "smaller N₂"),
    ],
)
def test_too_many_blobs_are_refused_with_the_setting_to_change(options, remedy):
    with pytest.raises(InputError, match=f"memory.*{remedy}"):
        IterativeMethod.check(make_geometry((1800, 2048), None, None), MethodOptions(method="iterative", **options))


def test_blobs_beyond_the_free_memory_are_refused(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=5e8))
    with pytest.raises(InputError, match=r"σ = 3.*GB"):
        IterativeMethod.check(make_geometry((1800, 2048), None, None), MethodOptions(method="iterative", sigma=3))


@needs("astra-cpu")
def test_hours_on_astras_cpu_projector_are_refused():
    with pytest.raises(InputError, match="hours on astra-cpu"):
        prepare(SINOGRAM, method="iterative", backend="astra-cpu", sigma=0.5, extended_size=600, iterations=1000)


@every_backend
def test_one_blob_projects_to_a_gaussian(backend):
    lattice, binning = blobs.Lattice(3, 4, 80), Binning(make_geometry((120, 64), None, None), 3, 80)
    coefficients = np.outer(lattice.axis == -8, lattice.axis == 28).astype(np.float32)
    sinogram = blobs.blob_projector(lattice, binning, backend).project(coefficients) * binning.step
    distance = (
        offsets(binning.bins) * binning.step - (28 * np.cos(binning.angles) + 8 * np.sin(binning.angles))[:, None]
    )
    peak = 4**2 / (3 * np.sqrt(2 * np.pi))
    np.testing.assert_allclose(sinogram, peak * np.exp(-(distance**2) / 18), atol=0.04 * peak)


@pytest.mark.parametrize("sigma", [2, 7])
def test_algorithm_1_reproduces_a_smooth_error_on_the_known_region(sigma):
    lattice, known = blobs.Lattice(sigma, sigma, 200), disc(101, 30, 9, -12)
    error = 2 + offsets(101)[:, None] / 40 + (offsets(101) / 50) ** 2
    coefficients = fit_known_zone(lattice, pieces_from_mask(known, error, 101), np.zeros((101, 101), np.float32))
    assert np.abs(lattice.draw(coefficients, offsets(101)) - error)[known].mean() < 0.15 * error[known].std()


def test_the_solver_takes_the_steps_of_conjugate_gradient():
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(40, 25)), rng.normal(size=(40, 1))
    ours, _ = least_squares(matrix.dot, matrix.T.dot, np.zeros((25, 1)), target, 6, silent)
    iterates = [lsqr(matrix, target, iter_lim=steps)[0] for steps in (3, 4, 5, 6)]
    np.testing.assert_allclose(ours.ravel(), np.mean(iterates, axis=0), atol=1e-9)


def test_no_backprojector_can_make_the_residual_grow():
    rng = np.random.default_rng(0)
    matrix, unrelated, target = rng.normal(size=(40, 25)), rng.normal(size=(25, 40)), rng.normal(size=(40, 1))
    solution, _ = least_squares(matrix.dot, unrelated.dot, np.zeros((25, 1)), target, 300, silent)
    assert np.linalg.norm(matrix @ solution - target) <= np.linalg.norm(target)


@needs("astra-cpu")
@pytest.mark.parametrize(("steps", "least_gain"), [(120, 6), (400, 2)])
def test_a_pixel_driven_backprojector_like_cudas_still_removes_the_cupping(monkeypatch, steps, least_gain):
    make = blobs.make_projector

    def unmatched(backend, rays):
        y, x = (offsets(rays.size) * rays.pixel_size)[:, None], offsets(rays.size) * rays.pixel_size
        columns = [rays.center + x * np.cos(angle) - y * np.sin(angle) for angle in rays.angles]

        def backproject(sinogram):
            bins, views = np.arange(-1, rays.width + 1), np.pad(sinogram, ((0, 0), (1, 1)))
            return sum(np.interp(at, bins, view) for at, view in zip(columns, views, strict=True)).astype(np.float32)

        return SimpleNamespace(project=make(backend, rays).project, backproject=backproject)

    monkeypatch.setattr(blobs, "make_projector", unmatched)
    result = correct(SINOGRAM, PORE, 0, backend="astra-cpu", iterations=steps, **SETTINGS)
    assert gain(result) > least_gain
