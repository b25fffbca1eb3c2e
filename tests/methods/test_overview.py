"""An overview as the exterior, on samples whose projections and slices are exact."""

import pickle

import numpy as np
import pytest
import tifffile
from foam import Foam
from scenes import write_exchange

from napari_localtomo import InputError, correct, padded_fbp, prepare
from napari_localtomo.cli import main
from napari_localtomo.core.findings import Doubt
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, draw, pores, project
from napari_localtomo.storage.nexus import read_nexus
from napari_localtomo.volume.outputs import open_volume

WIDTH, DENSITY, ZOOM, JUDGED = 128, 0.003, 3.0, disc(128, 56)


def sample(seed):
    """A slab off the axis with a dense pin outside the view, and with inclusions but no pore of known value."""
    grains = pores(np.random.default_rng(seed), 125, (4, 13), 130)
    return [
        Ellipse(DENSITY, 10, 30, 150, 230, 0.4),
        Ellipse(4 * DENSITY, -20, 190, 14, 14),
        *(Ellipse((0.5 if index % 2 else -0.4) * DENSITY, y, x, r, r) for index, (y, x, r) in enumerate(grains)),
    ]


def shrunk(ellipses, turn=1.0, shift=(9, -12), scale=0.7):
    """The same sample, turned, moved and on wider pixels."""
    cos, sin = np.cos(turn), np.sin(turn)
    return [
        Ellipse(
            scale * e.value,
            (e.y * cos - e.x * sin) / ZOOM + shift[0],
            (e.x * cos + e.y * sin) / ZOOM + shift[1],
            e.half_height / ZOOM,
            e.half_width / ZOOM,
            e.tilt + turn,
        )
        for e in ellipses
    ]


SAMPLE = sample(0)
SINOGRAM, TRUTH, OVERVIEW = project(SAMPLE, even_angles(200), WIDTH), draw(SAMPLE, WIDTH), draw(shrunk(SAMPLE), 220)


def error(image):
    return abs(np.median((image - TRUTH)[JUDGED])) / DENSITY


def doubts(result):
    return [note for note in result.notes if isinstance(note, Doubt)]


@pytest.fixture(scope="module")
def prepared():
    return prepare(SINOGRAM, overview=OVERVIEW[:, ::-1], overview_zoom=1.03 * ZOOM)


def test_a_turned_and_mirrored_overview_fixes_the_values_without_a_known_region(prepared):
    result = pickle.loads(pickle.dumps(prepared.correct(None)))
    assert error(result.image) < 0.004 < 0.03 < error(correct(SINOGRAM, None).image)
    assert result.uncertainty[JUDGED].mean() < 0.015 * DENSITY
    assert result.quantitative and not result.notes
    assert (result.overview.placement.mirrored, result.overview.placement.zoom) == (
        True,
        pytest.approx(ZOOM, rel=0.003),
    )
    assert result.overview.scale == pytest.approx(1 / 0.7, rel=0.01)
    assert np.abs(result.extended - draw(SAMPLE, result.extended_size)).mean() < 0.03 * DENSITY


def test_a_known_region_is_used_and_checked_against_the_overview(prepared):
    solid = JUDGED & (np.abs(TRUTH - DENSITY) < 1e-8) & disc(WIDTH, 20)
    assert not doubts(prepared.correct(1 * solid, DENSITY))
    wrong = prepared.correct(1 * solid, 1.2 * DENSITY)
    assert wrong.image[solid].mean() == pytest.approx(1.2 * DENSITY, rel=0.02)
    assert any("from what the overview gives" in note for note in doubts(wrong))


@pytest.mark.parametrize("fault", ["hardened", "truncated"])
def test_the_error_map_covers_an_imperfect_overview(fault):
    lines = project(shrunk(SAMPLE), even_angles(300), 220 if fault == "hardened" else 130)
    overview = padded_fbp(lines * (1 - 0.15 * lines / lines.max() * (fault == "hardened")))
    result = correct(SINOGRAM, None, overview=overview, overview_zoom=ZOOM)
    assert error(result.image) < min(
        0.01 if fault == "hardened" else 0.08, 2.5 * result.uncertainty[JUDGED].mean() / DENSITY
    )
    assert any("reaches beyond" in note for note in doubts(result)) == (fault == "truncated")


def test_an_overview_of_another_sample_is_reported_and_not_used():
    result = correct(SINOGRAM, None, overview=draw(shrunk(sample(1)), 220), overview_zoom=ZOOM)
    assert not result.quantitative and result.overview.scale is None
    assert any("was not used" in note for note in doubts(result))
    np.testing.assert_array_equal(result.image, correct(SINOGRAM, None).image)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({}, "go together"), ({"overview_zoom": ZOOM, "method": "iterative"}, "cannot use an overview")],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        correct(SINOGRAM, None, overview=OVERVIEW, **options)


def test_the_command_takes_a_raw_scan_as_the_overview_and_never_replaces_it(tmp_path, capsys):
    scan = write_exchange(tmp_path / "scan.h5", SINOGRAM[:, None])
    whole = write_exchange(tmp_path / "whole.h5", project(shrunk(SAMPLE, scale=2), even_angles(240), 220)[:, None])
    command = ["correct", str(scan), "--overview", str(whole)]
    assert main([*command, "-o", str(tmp_path / "out.h5")]) == 1
    assert "--overview-zoom" in capsys.readouterr().err
    assert main([*command, "--overview-zoom", "3", "-o", str(whole), "--overwrite"]) == 1
    assert main([*command, "--overview-zoom", "3", "-o", str(tmp_path / "out.h5")]) == 0
    saved = read_nexus(tmp_path / "out.h5").correction
    assert error(saved.image) < 0.005
    assert (saved.overview.placement.row, saved.overview.placement.column) == pytest.approx((118.5, 97.5), abs=0.3)


def test_a_volume_finds_its_height_in_an_overview_that_is_upside_down(tmp_path):
    foam, zoom, rows = Foam(96, 70, seed=4), 2, range(22, 46)

    def section(height):
        holes = (Ellipse(-foam.density, y, x, r, r) for y, x, r in foam.pores(height))
        return [Ellipse(foam.density, 0, 0, foam.radius, foam.radius), *holes]

    coarse = [
        draw(section(height), 240).reshape(120, zoom, 120, zoom).mean(axis=(1, 3)) for height in range(68, 0, -zoom)
    ]
    tifffile.imwrite(tmp_path / "whole.tif", 3 * np.rot90(coarse, axes=(1, 2)), photometric="minisblack")
    lines = np.stack([project(section(row), even_angles(140), 96) for row in rows], axis=1)
    flags = ["--overview", str(tmp_path / "whole.tif"), "--overview-zoom", "2.03", "-o", str(tmp_path / "v.h5")]
    assert main(["volume", str(write_exchange(tmp_path / "scan.h5", lines)), *flags]) == 0
    stored, truth = open_volume(tmp_path / "v.h5"), np.array([draw(section(row), 96) for row in rows])
    errors = (np.asarray(stored.levels[0]) - truth)[:, disc(96, 42)].mean(axis=1) / foam.density
    assert np.abs(errors).max() < 0.01
    assert stored.about.report.remarks() == []
