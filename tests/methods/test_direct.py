import numpy as np
import pytest
from backends import every_backend
from scipy import ndimage
from skimage.transform import radon

from napari_localtomo import InputError, correct, padded_fbp, prepare
from napari_localtomo.core.geometry import disc, even_angles, offsets
from napari_localtomo.phantoms import Ellipse, draw, pores, project

WIDTH = 128
PORES = [(-25, -20, 13), (28, 22, 11), (20, -34, 10), (-30, 30, 9)]
GRAIN = (2, 8, 9)
SAMPLE = [
    Ellipse(1.0, 10, -14, 118, 135, 0.4),
    Ellipse(4.0, -60, 75, 9, 9),  # dense, and outside the view
    Ellipse(0.6, *GRAIN, GRAIN[2]),
    *(Ellipse(-1.0, y, x, r, r) for y, x, r in PORES),
]


def core(y, x, radius, width=WIDTH):
    return disc(width, radius - 3, y, x)


def scan(sample=SAMPLE, noise=0.0, seed=0):
    sinogram = project(sample, even_angles(200), WIDTH)
    return sinogram + np.random.default_rng(seed).normal(0, noise, sinogram.shape)


def cupping(image, truth, radius=None):
    """The smoothed error, over the inner 85 % of the field of view."""
    return ndimage.gaussian_filter(image - truth, 3)[disc(len(image), 0.85 * (radius or len(image) / 2))]


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.fixture(scope="module")
def prepared():
    return prepare(scan(noise=0.5))


def labels(*pores):
    return sum((number + 1) * core(*pore) for number, pore in enumerate(pores))


@every_backend
def test_one_pore_brings_the_slice_to_within_a_percent_of_the_truth(backend):
    result, truth = correct(scan(), core(*PORES[0]), 0, backend=backend), draw(SAMPLE, WIDTH)
    assert result.method == "direct"
    assert rms(cupping(result.image, truth)) < 0.01 < 0.1 < rms(cupping(result.fbp, truth))
    assert result.image.dtype == result.uncertainty.dtype == np.float32
    assert not result.image[~disc(WIDTH, WIDTH / 2)].any()


rng = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("angles", "width", "center"),
    [
        (even_angles(200), 127, None),
        (even_angles(200) + 292.18, 128, 55.3),
        (even_angles(200)[::-1], 128, 70.75),
        (np.linspace(0, 2 * np.pi, 301), 128, 61.5),
        (rng.permutation(np.r_[rng.uniform(0, np.pi, 150), np.linspace(0, 1, 150)]), 128, None),
        (even_angles(30), 128, None),
    ],
    ids=["odd", "unwrapped-off-centre", "reversed", "full-turn", "uneven", "few-views"],
)
def test_any_geometry_reaches_the_fbp_of_the_untruncated_scan(angles, width, center):
    middle = (width - 1) / 2 if center is None else center
    whole = padded_fbp(project(SAMPLE, angles, width + 240, middle + 120), angles=angles, center=middle + 120)
    reference = whole[120:-120, 120:-120]
    result = correct(
        project(SAMPLE, angles, width, center), core(*PORES[0], width), reference, angles=angles, center=center
    )
    assert rms(cupping(result.image, reference, min(middle, width - 1 - middle))) < 0.015


def test_the_correction_is_smooth_so_detail_passes_untouched(prepared):
    result = prepared.correct(core(*PORES[0]), 0)
    roughness = ndimage.laplace(result.image - result.fbp)[disc(WIDTH, 0.4 * WIDTH)]
    assert np.abs(roughness).max() < 0.005 < 0.05 < ndimage.laplace(result.fbp)[core(*PORES[0])].std()


@pytest.mark.parametrize("options", [{"pad_mode": "zero"}, {"pad_mode": "reflect", "pad_width": 0.1}])
def test_the_result_does_not_depend_on_the_padding_chosen_for_the_fbp(options):
    first, second = (correct(scan(), core(*PORES[0]), 0, **given) for given in ({}, options))
    np.testing.assert_allclose(first.image, second.image, atol=1e-3)
    assert np.abs(first.fbp - second.fbp).max() > 0.05


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_the_unit_of_the_data_does_not_matter(scale, prepared):
    expected = prepared.correct(core(*GRAIN), 1.6).image
    np.testing.assert_allclose(
        correct(scan(noise=0.5) * scale, core(*GRAIN), 1.6 * scale).image / scale, expected, atol=3e-3
    )


@pytest.mark.parametrize("radius", [50, 80, 300])
def test_a_plain_disc_is_recovered_whether_truncated_or_not(radius):
    cylinder = [Ellipse(1, 0, 0, radius, radius)]
    assert rms(cupping(correct(scan(cylinder), disc(WIDTH, 8, 10), 1).image, draw(cylinder, WIDTH))) < 0.005


def test_a_smooth_body_with_nothing_to_show_its_size_is_corrected_without_a_false_alarm():
    body = [Ellipse(1, 8, -6, 113, 106), *(Ellipse(-1, y, x, r, r) for y, x, r in PORES[:2])]
    result = correct(scan(body), core(*PORES[0]), 0)
    assert rms(cupping(result.image, draw(body, WIDTH))) < 0.004
    assert result.verdicts[0].flag is None


def test_a_blank_scan_gives_a_blank_slice():
    result = correct(np.zeros((60, 64)), disc(64, 6), 0)
    np.testing.assert_allclose(result.image, 0, atol=1e-6)


@pytest.mark.parametrize("diameter", [200, 400, 800])
def test_the_samples_diameter_is_estimated(diameter):
    holes = pores(np.random.default_rng(2), diameter / 2, (4, 10), diameter**2 // 900, np.array([PORES[0]]))
    foam = [Ellipse(1, 0, 0, diameter / 2, diameter / 2), *(Ellipse(-1, y, x, r, r) for y, x, r in holes)]
    assert correct(scan(foam), core(*PORES[0]), 0).extended_size == pytest.approx(diameter, rel=0.25)
    if diameter > 200:
        assert "wider than N₂" in " ".join(correct(scan(foam), core(*PORES[0]), 0, extended_size=diameter // 2).notes)


def test_given_parameters_are_used_and_reported():
    coarse = correct(scan(), core(*PORES[0]), 0, sigma=4, spacing=6, extended_size=320)
    assert (coarse.sigma, coarse.spacing, coarse.extended_size, coarse.extended.shape) == (4, 6, 320, (320, 320))
    assert rms(cupping(coarse.image, draw(SAMPLE, WIDTH))) < 0.015
    assert not np.allclose(coarse.image, correct(scan(), core(*PORES[0]), 0, extended_size=320).image, atol=1e-4)
    with pytest.raises(InputError, match="N₂"):
        correct(scan(), core(*PORES[0]), 0, extended_size=10**7)


def test_the_extended_image_holds_the_slice_and_projects_back_onto_the_data():
    result = correct(scan(), core(*PORES[0]), 0, extended_size=400)
    view, middle = disc(WIDTH, WIDTH / 2), slice(136, 264)
    np.testing.assert_array_equal(result.extended[middle, middle][view], result.image[view])
    again = radon(result.extended * disc(400, 199), np.degrees(even_angles(200)[::10])).T[:, middle]
    assert rms(again - scan()[::10]) < 0.06 * scan().mean()
    outside = disc(400, 110) & ~disc(400, 66)
    brightest = np.unravel_index(np.argmax(result.extended * outside), outside.shape)
    assert np.hypot(*(offsets(400)[list(brightest)] - (-60, 75))) < 12


def test_the_uncertainty_covers_the_error_and_is_least_at_the_known_region(prepared):
    one, two = (prepared.correct(labels(*PORES[:count]), 0) for count in (1, 2))
    inner = disc(WIDTH, 0.425 * WIDTH)
    whole = np.pad(scan(noise=0.5), ((0, 0), (120, 120)))
    whole[:, :120], whole[:, -120:] = np.split(project(SAMPLE, even_angles(200), WIDTH + 240), [120, -120], axis=1)[::2]
    error = cupping(one.image, padded_fbp(whole)[120:-120, 120:-120])
    assert np.mean(np.abs(error) < 2 * one.uncertainty[inner]) > 0.9
    assert rms(one.uncertainty[inner]) < 4 * rms(error)
    assert one.uncertainty[core(*PORES[0])].mean() < one.uncertainty[core(*PORES[1])].mean()
    assert two.uncertainty[core(*PORES[1])].mean() < one.uncertainty[core(*PORES[1])].mean()


def test_a_real_density_gradient_is_not_flattened():
    steps = [Ellipse(0.005, 10, 25, radius, radius) for radius in np.linspace(4, 80, 60)]
    result = correct(scan([*SAMPLE, *steps], noise=0.5), core(*PORES[0]), draw([*SAMPLE, *steps], WIDTH))
    assert rms(cupping(result.image, draw([*SAMPLE, *steps], WIDTH))) < 0.25 * cupping(draw(steps, WIDTH), 0).std()


def test_rings_in_the_known_region_are_not_taken_for_a_slope():
    stripes = np.random.default_rng(3).normal(0, 0.6, WIDTH)
    result = correct(scan() + stripes, core(*PORES[0]), 0)
    assert rms(cupping(result.image, draw(SAMPLE, WIDTH))) < 0.04


def test_a_known_value_is_honoured_even_where_it_is_surprising(prepared):
    assert prepared.correct(core(*PORES[0]), 0.5).image[core(*PORES[0])].mean() == pytest.approx(0.5, abs=0.01)


def test_right_values_are_predicted_from_the_other_pieces(prepared):
    verdicts = prepared.correct(labels(*PORES, GRAIN), {1: 0, 2: 0, 3: 0, 4: 0, 5: 1.6}).verdicts
    assert [verdict.flag for verdict in verdicts] == [None] * 5
    assert [verdict.estimate for verdict in verdicts] == pytest.approx([0, 0, 0, 0, 1.6], abs=0.015)


@pytest.mark.parametrize("wrong", [1, 2, 3, 4])
def test_only_the_piece_with_the_wrong_value_is_flagged(prepared, wrong):
    verdicts = prepared.correct(labels(*PORES), {1: 0, 2: 0, 3: 0, 4: 0, wrong: 0.2}).verdicts
    assert [verdict.name for verdict in verdicts if verdict.flag] == [f"region {wrong}"]
    assert (verdicts[wrong - 1].flag, verdicts[wrong - 1].given) == ("contradiction", pytest.approx(0.2))
    assert verdicts[wrong - 1].estimate == pytest.approx(0, abs=0.02)


def test_a_zero_on_the_solid_is_doubted_even_where_noise_keeps_it_from_being_a_surprise():
    sample = [Ellipse(0.3, 0, 0, 110, 110), Ellipse(0.7, 0, 0, 40, 40)]
    noisy = prepare(scan(sample, noise=60))
    wrong, right = (noisy.correct(disc(WIDTH, 3, 5, 5), value).notes for value in (0, 1))
    assert any("well below 0" in note for note in wrong)
    assert not any("well below 0" in note for note in right)


def test_a_piece_hardly_wider_than_a_blurred_edge_is_flagged():
    blurred = prepare(ndimage.gaussian_filter1d(scan(noise=0.5), 2.5))
    on_edge, within = (blurred.correct(disc(WIDTH, 5, 28, x), 0).verdicts[0].flag for x in (33, 22))
    assert (on_edge, within) == ("edge", None)


def test_a_piece_across_an_edge_is_flagged_and_does_little_harm(prepared):
    result = prepared.correct(labels(PORES[0], (28, 30, 11)), 0)
    assert [verdict.flag for verdict in result.verdicts] == [None, "edge"]
    assert rms(cupping(result.image, draw(SAMPLE, WIDTH))) < 0.02


def test_a_uniform_piece_of_unknown_value_is_measured(prepared):
    measured = prepared.correct(labels(PORES[0], GRAIN), {1: 0, 2: None}).verdicts[1]
    assert measured.given is None
    assert abs(measured.estimate - 1.6) < 3 * measured.deviation < 0.03


def test_unknown_pieces_alone_flatten_the_slice_but_are_not_quantitative():
    matrix = ndimage.binary_erosion(np.isclose(draw(SAMPLE, WIDTH), 1), iterations=3) & disc(WIDTH, 58)
    prepared = prepare(scan(), uniform_phases=False)
    free, flat = prepared.correct(None), prepared.correct(matrix.astype(int), {1: None})
    assert not flat.quantitative
    before, after = (cupping(result.image, draw(SAMPLE, WIDTH)).std() for result in (free, flat))
    assert after < before / 2


def test_a_mask_of_single_pixels_still_constrains_the_slice(prepared):
    crumbs = (labels(*PORES) > 0) & (np.indices((WIDTH, WIDTH)) % 2 == 0).all(axis=0)
    assert rms(cupping(prepared.correct(crumbs, 0).image, draw(SAMPLE, WIDTH))) < 0.015


def test_there_is_a_verdict_for_each_label_in_view_or_not(prepared):
    mask = labels(*PORES[:2]) * 2
    mask[:3, :3] = 3
    result = prepared.correct(mask, 0)
    assert [verdict.name for verdict in result.verdicts] == ["region 2", "region 3", "region 4"]
    assert np.isnan([verdict.estimate for verdict in result.verdicts]).tolist() == [False, True, False]
    assert "region 3" in " ".join(result.notes)


def test_each_of_very_many_labels_has_its_own_verdict(prepared):
    mask, truth = np.zeros((WIDTH, WIDTH), int), draw(SAMPLE, WIDTH)
    even = np.argwhere((ndimage.maximum_filter(truth, 9) == ndimage.minimum_filter(truth, 9)) & disc(WIDTH, 52))
    corners = even[(even % 6 == 0).all(axis=1)][::3][:45]
    for number, (row, column) in enumerate(corners, start=1):
        mask[row - 1 : row + 2, column - 1 : column + 2] = number
    right = truth[tuple(corners.T)]
    verdicts = prepared.correct(mask, dict(enumerate(right + (np.arange(45) == 43) * 0.5, start=1))).verdicts
    assert [verdict.name for verdict in verdicts] == [f"region {number}" for number in range(1, 46)]
    assert [verdict.estimate for verdict in verdicts] == pytest.approx(right, abs=0.05)
    assert [verdict.name for verdict in verdicts if verdict.flag] == ["region 44"]
