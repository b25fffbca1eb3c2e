import pickle

import numpy as np
import pytest

from napari_localtomo import InputError, correct, padded_fbp, prepare
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, draw, project

SAMPLE = [Ellipse(1, 4, -3, 56, 50), Ellipse(-1, -10, 8, 9, 9), Ellipse(1, 0, -42, 6, 6)]
SINOGRAM = project(SAMPLE, even_angles(100), 64)
PORE = disc(64, 7, -10, 8)


@pytest.fixture(scope="module")
def result():
    return correct(SINOGRAM, PORE, 0, extended_size=128)


def test_the_default_correction_removes_most_of_the_error(result):
    before, after = (np.abs(image - draw(SAMPLE, 64))[disc(64, 28)].mean() for image in (result.fbp, result.image))
    assert after < before / 3
    assert result.image.dtype == np.float32
    assert not result.image[~disc(64, 32)].any()


def test_the_result_reports_its_start_and_its_misfit(result):
    np.testing.assert_allclose(result.fbp, padded_fbp(SINOGRAM), atol=1e-5)
    assert result.misfit == pytest.approx(np.sqrt(np.mean(result.image[PORE] ** 2)), rel=1e-4)
    assert result.quantitative
    assert result.backend in ("fourier", "astra-cuda")


def test_the_extended_image_surrounds_the_slice_with_the_samples_mass(result):
    assert result.extended.shape == (128, 128)
    np.testing.assert_array_equal(result.extended[32:96, 32:96][disc(64, 32)], result.image[disc(64, 32)])
    assert result.extended.sum() == pytest.approx(draw(SAMPLE, 128).sum(), rel=0.1)


def test_no_region_is_labelled_as_not_quantitative():
    result = correct(SINOGRAM, None)
    assert (result.quantitative, result.misfit) == (False, None)
    assert "Not quantitative" in result.notes[0]


def test_a_prepared_slice_can_be_corrected_again_and_again(result):
    sinogram = SINOGRAM.copy()
    sinogram.flags.writeable = False
    prepared = prepare(sinogram, extended_size=128)
    other = prepared.correct(disc(64, 5, 12, 0), 1.5)
    other.image[:] = other.fbp[:] = 9
    np.testing.assert_allclose(prepared.correct(PORE, 0).image, result.image, atol=0.02)


def test_crumbs_of_a_mask_outside_the_view_are_ignored(result):
    mask = PORE.copy()
    mask[0, 0] = True
    np.testing.assert_allclose(correct(SINOGRAM, mask, 0, extended_size=128).image, result.image, atol=0.02)


def test_progress_only_moves_forwards():
    fractions = []
    correct(SINOGRAM, PORE, 0, progress=lambda fraction, stage: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert 0 <= fractions[0] < fractions[-1] <= 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"known_mask": np.zeros((64, 64), bool)}, "Ω is empty"),
        ({"known_mask": ~disc(64, 40)}, "outside the field of view"),
        ({"known_values": np.nan}, "NaN"),
        ({"sinogram": np.where(SINOGRAM > 110, np.nan, SINOGRAM)}, "NaN"),
        ({"angles": np.arange(100) * 1.8}, "degrees"),
        ({"extended_size": 60}, "N₂ = 60 is below"),
        ({"extended_size": 10**7}, "memory.*smaller N₂"),
        ({"sigma": 2, "spacing": 5}, "s = 5 is too large for σ = 2"),
        ({"sigma": 40}, "σ = 40 is too coarse"),
        ({"sigma": 1e-3}, "σ must be at least"),
        ({"backend": "opencl"}, "Backend must be one of"),
    ],
)
def test_bad_input_is_refused_before_any_work(change, cause):
    def started(fraction, stage):
        pytest.fail(f"{stage} began")

    with pytest.raises(InputError, match=cause):
        correct(**{"sinogram": SINOGRAM, "known_mask": PORE, "known_values": 0, **change}, progress=started)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_correction_can_be_sent_to_another_process(method):
    result = correct(SINOGRAM, PORE, 0, method=method, iterations=5)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.extended, result.extended)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_writing_to_the_input_or_to_a_result_changes_no_later_result(method):
    sinogram = SINOGRAM.astype(np.float32)
    prepared = prepare(sinogram, method=method, iterations=5)
    first = prepared.correct(PORE, 0)
    expected = first.image.copy(), first.fbp.copy(), first.extended.copy()
    np.testing.assert_array_equal(sinogram, SINOGRAM.astype(np.float32))
    for array in (sinogram, first.image, first.fbp, first.extended):
        array.fill(7)
    second = prepared.correct(PORE, 0)
    for found, right in zip((second.image, second.fbp, second.extended), expected, strict=True):
        np.testing.assert_allclose(found, right, atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"centre": 30}, "no option centre"),
        ({"sinogram": [[1, 2], [3]]}, "differ in length"),
        ({"sinogram": np.nan_to_num(np.where(np.eye(100, 64), np.inf, SINOGRAM).astype("f"))}, "64 NaN or infinite"),
        ({"known_values": 1e39}, "infinite"),
        ({"known_values": np.ma.masked_all((64, 64))}, "NaN"),
        ({"known_mask": 1 * PORE, "known_values": {1: np.zeros((128, 128))}}, "64 x 64 image"),
    ],
)
def test_arguments_that_would_be_misread_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        correct(**{"sinogram": SINOGRAM, "known_mask": PORE, "known_values": 0} | changes)
