"""What real materials do to the direct method: texture, small pores, gradients, and bodies that are no centred disc."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from napari_localtomo import InputError, correct, padded_fbp, prepare
from napari_localtomo.core.geometry import disc, even_angles, offsets
from napari_localtomo.phantoms import Ellipse, draw, project
from napari_localtomo.recon.projectors import Rays, make_projector

WIDTH, SIZE = 128, 448
VIEW = slice((SIZE - WIDTH) // 2, (SIZE + WIDTH) // 2)
Y, X = offsets(SIZE)[:, None], offsets(SIZE)
PORE, KNOWN = disc(SIZE, 9, -20, 14), disc(WIDTH, 5, -20, 14)
SLAB = (np.abs(Y - 20) < 95) & (np.abs(X + 55) < 125)
CORNERS = np.array([(-75, -180), (-75, 70), (115, 70), (115, -180)]) + (WIDTH - 1) / 2
JUDGED = disc(WIDTH, 0.45 * WIDTH)


def field(seed, length, size=SIZE):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(size, size)), length, mode="wrap")
    return values / values.std()


def scan(image, width=WIDTH, views=200, noise=0.0):
    """The truncated sinogram of an image, and the FBP of the whole one within the view."""
    size = len(image)
    kept = slice((size - width) // 2, (size + width) // 2)
    rays = Rays(even_angles(views), size, (size - 1) / 2, size)
    whole = make_projector("fourier", rays).project(ndimage.gaussian_filter(image.astype(np.float32), 0.6))
    whole += np.random.default_rng(0).normal(0, noise, whole.shape).astype(np.float32)
    return whole[:, kept], padded_fbp(whole, pad_mode="zero")[kept, kept]


def cupping(result, reference):
    view = disc(len(reference), len(reference) / 2 - 2)
    smooth = ndimage.gaussian_filter((result.image - reference) * view, 2) / ndimage.gaussian_filter(
        view * 1.0, 2
    ).clip(1e-6)
    return smooth[disc(len(reference), 0.45 * len(reference))]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def run(image, **options):
    sinogram, reference = scan(image, noise=0.2)
    return correct(sinogram, KNOWN, reference[KNOWN].mean(), **options), reference


def rock(seed, gradient=0.0):
    """Mottled grains between pores, in a slab that lies to one side of the axis."""
    solid = (field(seed, 3) > -0.6) & ~PORE
    return SLAB * solid * (1 + 0.08 * field(seed + 100, 8) + gradient * X / WIDTH)


def test_mottled_grains_are_levelled_by_the_pores_between_them():
    levelled, plain = (rms(cupping(*run(rock(1), uniform_phases=uniform))) for uniform in (True, False))
    assert levelled < min(0.004, plain / 2)


def test_a_gradient_in_the_solid_is_kept_where_pores_fix_the_cupping():
    result, reference = run(rock(2, gradient=0.2))
    assert rms(cupping(result, reference)) < 0.005  # the gradient itself is 0.045
    assert result.verdicts[0].flag is None


@pytest.mark.parametrize("size", [0.03, -0.08])
@pytest.mark.parametrize("shape", ["slope", "bowl"])
def test_a_gradient_that_cannot_be_told_from_cupping_is_in_the_error_map_and_blames_no_region(shape, size):
    gradient = X / WIDTH + 0 * Y if shape == "slope" else (np.hypot(Y, X) / (WIDTH / 2)).clip(0, 1.5) ** 2 - 0.5
    result, reference = run(disc(SIZE, 160, 8, -12) * ~PORE * (1 + size * gradient))
    assert np.mean(np.abs(cupping(result, reference)) < 2 * result.uncertainty[JUDGED]) > 0.5
    assert result.verdicts[0].flag is None


def test_the_error_map_is_neither_too_small_nor_too_large_at_the_defaults():
    samples = [rock(3), rock(4, 0.1), SLAB * np.exp(0.2 * field(5, 2)), SLAB * np.exp(0.2 * field(6, 9))]
    samples += [disc(SIZE, 150, 30, 40) * (0.5 + 0.5 * (field(seed, 5) > 0)) for seed in (7, 8)]
    results = [(cupping(result, reference), result.uncertainty[JUDGED]) for result, reference in map(run, samples)]
    assert np.mean([np.abs(error) < 2 * deviation for error, deviation in results]) > 0.9
    assert 0.25 < np.median([rms(error) / rms(deviation) for error, deviation in results]) < 1.2


def test_pores_a_few_pixels_wide_count_on_a_wide_detector():
    width, size = 1280, 1900
    x = offsets(size) / width
    pores = ndimage.binary_dilation(np.random.default_rng(0).random((size, size)) < 0.004, disc(7, 3.1))
    image = disc(size, 930) * ~(pores | disc(size, 14, 90, 40)) * (1 + 0.05 * field(1, 40, size) + 0.3 * x**2 + 0.1 * x)
    sinogram, reference = scan(image, width, 1500)
    known = disc(width, 8, 90, 40)
    levelled, plain = (
        rms(cupping(correct(sinogram, known, reference[known].mean(), uniform_phases=uniform), reference))
        for uniform in (True, False)
    )
    assert levelled < min(0.005, plain / 2)


def test_the_outline_of_a_slab_off_the_axis_is_found_from_the_sinogram():
    result, reference = run(SLAB * ~PORE * np.exp(0.1 * field(9, 2)), uniform_phases=False, extended_size=SIZE)
    assert rms(cupping(result, reference)) < 0.015
    found = ndimage.gaussian_filter(result.extended, 6) > 0.5
    assert np.sum(found & SLAB) / np.sum(found | SLAB) > 0.8


@cache
def coarse(seed):
    return scan(SLAB * ~PORE * np.exp(0.25 * field(seed, 10)), noise=0.2)


def test_a_rough_outline_lessens_the_error():
    errors = []
    for sinogram, reference in map(coarse, (10, 11, 12)):
        known = KNOWN, reference[KNOWN].mean()
        errors.append([rms(cupping(correct(sinogram, *known, outline=o), reference)) for o in (1.02 * CORNERS, None)])
    with_outline, without = np.mean(errors, axis=0)
    assert with_outline < 0.9 * without


def test_an_outline_that_the_data_refute_is_set_aside_with_a_note():
    sinogram, reference = scan(rock(1), noise=0.2)
    right, wrong = (
        correct(sinogram, KNOWN, reference[KNOWN].mean(), outline=outline)
        for outline in (CORNERS, "rectangle 700 90 turned 20")
    )
    assert "outline" not in " ".join(right.notes)
    assert "estimated outline was used" in " ".join(wrong.notes)
    assert rms(cupping(wrong, reference)) < 0.005


@pytest.mark.parametrize(
    ("outline", "cause"),
    [
        (CORNERS + 400, "does not surround the rotation axis"),
        (CORNERS[:2], "at least 3 vertices"),
        (CORNERS.T, r"\(n, 2\)"),
        (CORNERS * np.nan, "NaN"),
        ("disc 5", "size and unit"),
        ("disc 5 mm", "pixel size is not known"),
    ],
)
def test_an_outline_that_cannot_be_right_is_refused(outline, cause):
    with pytest.raises(InputError, match=cause):
        correct(np.ones((40, WIDTH)), None, outline=outline)


SMALL = [Ellipse(1, 3, -5, 40, 50), Ellipse(-1, -20, 14, 9, 9)]


@pytest.mark.parametrize(("noise", "offset"), [(0, 0), (3, 0), (0.5, 1)])
def test_a_complete_scan_comes_back_unchanged_and_says_so(noise, offset):
    sinogram = project(SMALL, even_angles(200), WIDTH) + np.random.default_rng(0).normal(offset, noise, (200, WIDTH))
    for result in (correct(sinogram, None), correct(sinogram, KNOWN, 0.3)):
        np.testing.assert_array_equal(result.image, result.fbp)
        assert ("not truncated" in result.notes[0], result.quantitative) == (True, True)
    assert "differs from its u₀" in result.notes[1]


def test_a_sample_that_leaves_the_view_on_one_side_only_is_corrected():
    sample = [Ellipse(1, 0, 22, 48, 56), SMALL[1]]
    result = correct(project(sample, even_angles(200), WIDTH), KNOWN, 0)
    truth = padded_fbp(project(sample, even_angles(200), SIZE))[VIEW, VIEW]
    assert "not truncated" not in " ".join(result.notes)
    assert rms(cupping(result, truth)) < 0.002


BODY = [Ellipse(1, 6, -8, 130, 140), Ellipse(-1, -20, 14, 12, 12), Ellipse(-1, 25, -20, 12, 12)]


@pytest.fixture(scope="module")
def prepared():
    return prepare(project(BODY, even_angles(200), WIDTH))


def test_a_tolerance_enters_the_error_map_and_does_not_average_out_over_pieces(prepared):
    both = KNOWN | disc(WIDTH, 5, 25, -20)
    exact, loose = (prepared.correct(both, 0, known_tolerance=tolerance) for tolerance in (0, 0.006))
    assert exact.uncertainty[both].mean() < 0.003
    assert loose.uncertainty[both].mean() == pytest.approx(np.hypot(0.006, exact.uncertainty[both].mean()), rel=0.15)


def test_a_loose_value_yields_to_a_firm_one_and_contradicts_nothing(prepared):
    mask, values = 1 * KNOWN + 2 * disc(WIDTH, 6, 10, 30), {1: 0, 2: 1.3}
    firm, loose = (prepared.correct(mask, values, known_tolerance=given) for given in (0, {2: 0.3}))
    assert [verdict.flag for verdict in firm.verdicts] == ["contradiction"] * 2
    assert [verdict.flag for verdict in loose.verdicts] == [None] * 2
    assert rms(cupping(loose, draw(BODY, WIDTH))) < 0.015


@pytest.mark.parametrize("fault", [lambda lines: lines + 150, lambda lines: 3 * lines - 600, np.sqrt])
def test_a_lone_region_is_not_blamed_for_a_fault_in_the_data(fault):
    result = correct(fault(project(BODY, even_angles(200), WIDTH)), KNOWN, 0)
    assert result.verdicts[0].flag != "contradiction"


def test_a_value_far_from_what_the_sinogram_suggests_shifts_the_slice_and_is_noted(prepared):
    right, far = (prepared.correct(KNOWN, value) for value in (0, 5))
    assert (far.image - right.image)[JUDGED] == pytest.approx(5, abs=0.15)
    assert (right.notes, far.verdicts[0].flag) == ((), None)
    assert "what the sinogram alone suggests" in far.notes[0]


@pytest.mark.parametrize(("radius", "warned"), [(9, True), (40, False)])
def test_a_pore_too_small_to_be_empty_under_paganins_blur_is_warned_of(radius, warned):
    lines = project([BODY[0], Ellipse(-1, -20, 14, radius, radius)], even_angles(200), SIZE)
    frequency = 2 * np.pi * np.fft.rfftfreq(SIZE)
    blurred = np.fft.irfft(np.fft.rfft(lines) / (1 + (4 * frequency) ** 2))[:, VIEW]
    assert ("not level" in " ".join(correct(blurred, KNOWN, 0).notes)) == warned
