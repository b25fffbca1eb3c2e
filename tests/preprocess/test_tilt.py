from argparse import Namespace
from dataclasses import replace

import numpy as np
import pytest
from scenes import DENSITY, SAMPLE, WIDTH

from napari_localtomo.cli.settings import settings, with_center
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import draw, project
from napari_localtomo.preprocess.axis.center import CenterEstimate
from napari_localtomo.preprocess.axis.tilt import estimate_tilt
from napari_localtomo.preprocess.options import DetectorOptions
from napari_localtomo.preprocess.rows import prepared_rows
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.scans import ReadOptions
from napari_localtomo.storage.nexus import read_nexus, write_nexus
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

RECIPE = Recipe(reading=ReadOptions(values="line-integrals", axis_order="projections"))


def tilted(sample, width, center, tilt, rows=60, angles=None):
    angles = even_angles(120) if angles is None else angles
    centers = center + (np.arange(rows) - rows // 2) * np.tan(np.radians(tilt))
    return np.stack([project(sample, angles, width, at) for at in centers], axis=1)


def noisy(lines):
    return lines + np.random.default_rng(1).normal(0, 0.003, lines.shape)


@pytest.mark.parametrize("tilt", [-3, 0, 1.5])
def test_the_tilt_is_measured_past_empty_and_bad_rows(foam, tilt):
    lines = tilted(foam, 128, 60.3, tilt)
    lines[:, :18], lines[:, 52:], lines[:, 32] = 0, 0, np.nan
    found = Pipeline(noisy(lines)).tilt(RECIPE)
    assert found.doubt is None
    assert found.tilt == pytest.approx(tilt, abs=0.25 if tilt else 0)
    assert found.center == pytest.approx(60.3, abs=0.15)
    assert set(found.rows) <= set(range(18, 52))


def test_a_few_confident_but_wrong_rows_do_not_move_the_line():
    found = estimate_tilt(1200, lambda row, _: CenterEstimate(500 + 0.01 * (row - 600) + 40 * (row > 900)))
    assert (found.center, found.tilt, found.doubt) == (500, pytest.approx(0.573, abs=1e-3), None)


@pytest.mark.parametrize(
    ("height", "estimate", "cause"),
    [
        (1, lambda row: CenterEstimate(50), "takes 4 rows"),
        (900, lambda row: CenterEstimate(50, "Unsure."), "takes 4 rows"),
        (900, lambda row: CenterEstimate(50 + 30 * np.sin(row**2)), "not lie on a line"),
        (900, lambda row: CenterEstimate(50 + np.sin(row**2) / 2, None if 400 < row < 500 else "Air."), "uncertain"),
        (900, lambda row: CenterEstimate(row / 2), "Rotate the projections"),
    ],
)
def test_an_unsure_tilt_is_zero_and_doubted(height, estimate, cause):
    found = estimate_tilt(height, lambda row, _: estimate(row))
    assert found.tilt == 0
    assert cause in found.doubt


@pytest.mark.parametrize(("center", "turn", "binning"), [(60.3, 180, 1), (60.3, 180, 2), (20.3, 360, 1), (105, 360, 3)])
def test_all_rows_share_one_grid_and_each_has_its_own_centre(foam, center, turn, binning):
    lines = tilted(foam, 128, center, 9, 20, even_angles(120) * turn / 180)
    scan = Pipeline(lines).scan(replace(RECIPE, reading=replace(RECIPE.reading, angle_range=(0, turn))))
    detector = DetectorOptions(center=center, tilt=9, binning=binning)
    rows = [views for _, views in prepared_rows(scan, 0, 20, RECIPE.cleaning, RECIPE.phase, detector)]
    assert len({views.grid for views in rows}) == 1
    assert {views.geometry.radius for views in rows} == {rows[0].grid.radius}
    for views in rows[::19]:
        geometry = views.geometry
        fine = project(foam, geometry.angles, geometry.width * binning, (geometry.center + 0.5) * binning - 0.5)
        assert np.std(views.sinogram - fine.reshape(len(fine), -1, binning).mean(axis=2)) < 0.003


def test_the_centre_found_on_any_row_is_the_middle_rows(foam):
    recipe = replace(RECIPE, row=2, detector=DetectorOptions(tilt=6))
    assert Pipeline(tilted(foam, 128, 60.3, 6)).center(recipe).center == pytest.approx(60.3, abs=0.2)


@pytest.mark.parametrize("row", [0, 25, 59])
def test_a_tilted_row_is_corrected_and_reopens_with_its_field_of_view(row, tmp_path):
    known = KnownRegion((Shape.disc(29.5, 33.5, 8, 0),))
    recipe = replace(RECIPE, row=row, detector=DetectorOptions(center=47, tilt=8), known=known)
    corrected = Pipeline(tilted(SAMPLE, WIDTH, 47, 8)).correct(recipe)
    error = (corrected.correction.image - draw(SAMPLE, WIDTH))[disc(WIDTH, 38)]
    assert np.sqrt(np.mean(error**2)) < 0.04 * DENSITY
    write_nexus(tmp_path / "result.h5", corrected)
    views = read_nexus(tmp_path / "result.h5").prepared
    assert views.geometry.radius == pytest.approx(47.5 - 30 * np.tan(np.radians(8)))
    assert views.recipe_center == pytest.approx(47)


@pytest.mark.parametrize(("typed", "center"), [(None, 60.3), ("auto", 60.3), (61.0, 61)])
def test_the_command_line_measures_the_tilt_and_keeps_a_typed_centre(foam, typed, center):
    arguments = Namespace(row=None, center=typed, tilt="auto", values="line-integrals", axis_order="projections")
    recipe, _ = with_center(settings(arguments), arguments, Pipeline(tilted(foam, 128, 60.3, 8, 12)))
    assert recipe.detector.center == pytest.approx(center, abs=0.15)
    assert recipe.detector.tilt == pytest.approx(8, abs=0.8)
