import csv
from dataclasses import replace

import numpy as np
import pytest
from scenes import DENSITY, DISC, PORES, WIDTH, write_scan
from scipy import ndimage

from napari_localtomo import padded_fbp
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import disc
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.measure.areas import measure_areas, measure_pixels, quoted
from napari_localtomo.measure.histogram import Histogram
from napari_localtomo.measure.values import SliceValues
from napari_localtomo.region.known_region import Shape
from napari_localtomo.region.measuring import Area, Measuring
from napari_localtomo.storage.nexus import read_nexus

SEEN = disc(WIDTH, WIDTH / 2)


def values(image, deviation=0.0):
    return SliceValues(np.float32(image * SEEN), np.float32(deviation * SEEN), SEEN, SliceGrid(WIDTH, WIDTH / 2), 0)


@pytest.mark.parametrize(
    ("noise", "least", "most"),
    [
        (lambda white: white, 0.8, 1.25),
        (lambda white: ndimage.gaussian_filter(white, 1), 0.55, 1.25),  # as after phase retrieval
        (padded_fbp, 1, 3),
        (lambda white: white + 20 * (np.arange(WIDTH) > 50), 0.8, 2.5),  # the spread alone would give 10
    ],
    ids=["white", "blurred", "fbp", "edge"],
)
def test_the_noise_of_a_mean_is_about_its_scatter_over_repeated_scans(noise, least, most):
    rng, pixels = np.random.default_rng(0), np.nonzero(disc(WIDTH, 20, 3, 5))
    found = [measure_pixels(values(noise(rng.normal(size=SEEN.shape))), "", *pixels) for _ in range(60)]
    assert least < np.mean([one.noise for one in found]) / np.std([one.mean for one in found]) < most


def test_cupping_does_not_average_out_and_only_pixels_in_view_count():
    image = np.random.default_rng(0).normal(5, 1, SEEN.shape)
    areas = Area("rim", Shape.disc(47.5, 95, 20, None)), Area("corner", Shape.disc(2, 2, 3, None))
    elsewhere = Area("other row", replace(areas[0].shape, row=3))
    rim, corner = measure_areas(values(image, 0.3), Measuring((*areas, elsewhere)))
    inside = disc(WIDTH, 20, 0, 47.5) & SEEN
    assert (rim.pixels, rim.mean, rim.spread) == pytest.approx((inside.sum(), image[inside].mean(), 1), rel=0.05)
    assert rim.error == pytest.approx(np.hypot(0.3, inside.sum() ** -0.5), rel=0.02)
    assert (corner.pixels, quoted(corner.mean, corner.error)) == (0, ("", ""))


def test_a_fractions_range_is_what_two_standard_deviations_allow():
    ramp = np.broadcast_to(np.arange(WIDTH) - 47.5, SEEN.shape)
    histogram = Histogram(values(ramp, 6))
    found, segment = histogram.fraction(0), (np.arccos(0.25) - 0.25 * np.sqrt(1 - 0.25**2)) / np.pi
    assert (found.below, found.least, found.most) == pytest.approx((0.5, segment, 1 - segment), abs=0.003)
    assert histogram.corrected.sum() == SEEN.sum()
    assert np.array_equal(histogram.mask(0, above=True), SEEN & (ramp > 0))


def test_smoothing_parts_noisy_phases_without_darkening_the_rim():
    pore = disc(WIDTH, 24)
    noisy = values(10 + ~pore + np.random.default_rng(0).normal(0, 0.8, SEEN.shape))
    histogram = Histogram(noisy, 2)
    assert histogram.suggested == pytest.approx(10.5, abs=0.1)
    assert histogram.fraction(10.5).below == pytest.approx(0.25, abs=0.01)
    assert Histogram(noisy).fraction(10.5).below > 0.35


@pytest.mark.parametrize(
    ("given", "text"),
    [((1.23456, 0.0123), ("1.235", "0.012")), ((4321.0, 230), ("4320", "230")), ((-1e-5, 0.0996), ("0.00", "0.10"))],
)
def test_a_number_is_quoted_to_the_place_of_its_error(given, text):
    assert quoted(*given) == text


def test_the_command_measures_without_altering_the_slice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plain = ["correct", str(write_scan(tmp_path / "scan.h5")), *DISC, "--pixel-size", "10"]
    measuring = ["--measure-disc", "40", "65", "8", "=solid", "--threshold", "5", "--measurements", "m.csv"]
    assert main([*plain, "-o", "plain.h5"]) == main([*plain, *measuring, "-o", "measured.h5"]) == 0
    before, after = read_nexus(tmp_path / "plain.h5"), read_nexus(tmp_path / "measured.h5")
    np.testing.assert_array_equal(before.correction.image, after.correction.image)
    assert [area.name for area in after.recipe.measuring.areas] == ["=solid"]
    with (tmp_path / "m.csv").open(encoding="utf-8-sig") as file:
        solid, known, below, above = csv.DictReader(file)
    assert (solid["name"], solid["unit"], known["kind"]) == ("'=solid", "1/cm", "known region")
    assert abs(float(solid["mean"]) - DENSITY * 1000) < 3 * float(solid["error"]) < 0.3
    porosity = sum(radius**2 for _, _, radius in PORES) / 48**2
    assert (float(below["fraction"]), float(above["fraction"])) == pytest.approx((porosity, 1 - porosity), abs=0.003)

    capsys.readouterr()
    assert (
        main(
            [
                "correct",
                "scan.h5",
                "--recipe",
                "measured.h5",
                "--pixel-size",
                "10",
                "--binning",
                "2",
                "--known-disc",
                "14.5",
                "16.5",
                "4",
                "0",
                "-o",
                "binned.tif",
            ]
        )
        == 0
    )
    assert "Nothing was measured" in capsys.readouterr().err


def test_what_is_given_anew_fits_any_slice_and_the_rest_stays_tied():
    area = Area("a", Shape.disc(4, 4, 2, None))
    tied = Measuring((area,), 0.0).on(SliceGrid(8, 4))
    in_centimetres, wider = SliceGrid(8, 4, 5), SliceGrid(10, 5)
    assert tied.with_threshold(1).on(in_centimetres).threshold == 1
    assert tied.with_areas((area,)).on(wider).areas == (area,)
    assert tied.with_threshold(1).if_fitting(wider)[1]
    assert tied.with_areas((area,)).if_fitting(in_centimetres)[1]
