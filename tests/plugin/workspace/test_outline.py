"""The sample's outline, and N₂ in mm, as settings."""

import numpy as np
import pytest
from plugin.user import key_of
from scenes import write_scan

from napari_localtomo.plugin.workspace import opening, saving
from napari_localtomo.plugin.workspace.outline import draw_outline, outline_figure
from napari_localtomo.plugin.workspace.region import Figure
from napari_localtomo.region.outline import Outline

CORNERS = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])


def text(desk, name="outline"):
    return desk.workspace.settings.entries[key_of(name)]


def draw(desk, kind, vertices):
    desk.do(draw_outline, Figure(kind, tuple(map(tuple, vertices))))


@pytest.mark.parametrize(
    ("kind", "vertices", "expected"),
    [
        ("ellipse", CORNERS * (82.3, 82.9) + (6.2, -0.3), "disc 165 at 6 0"),
        ("rectangle", CORNERS[::-1] * (30.02, 20.26), "rectangle 60 40.5"),
        (
            "rectangle",
            Outline.parse("rectangle 900 400 at 5 -7 turned 30").offsets(),
            "rectangle 900 400 at 5 -7 turned 30",
        ),
        ("polygon", [(-90.2, 0.4), (60, 80.7), (60, -80)], "polygon -90 0 60 81 60 -80"),
    ],
)
def test_a_drawn_figure_is_typed_in_the_fewest_words(desk, kind, vertices, expected):
    draw(desk, kind, vertices)
    assert text(desk) == expected


def test_an_ellipse_and_a_lasso_become_a_few_vertices_that_keep_their_form(desk):
    draw(desk, "ellipse", CORNERS * (300, 200) + (20, -10))
    radii = np.hypot(*((desk.value("outline").offsets() - (20, -10)) / (300, 200)).T)
    np.testing.assert_allclose(radii, 1, atol=0.005)

    angles = np.linspace(0, 2 * np.pi, 700, endpoint=False)
    square = np.column_stack([np.cos(angles), np.sin(angles)])
    square *= 200 / np.abs(square).max(axis=1, keepdims=True)
    draw(desk, "polygon", square + np.random.default_rng(0).normal(0, 0.7, square.shape))
    kept = desk.value("outline").offsets()
    assert len(kept) <= 32
    assert np.linalg.norm(kept[:, None] - 200 * CORNERS, axis=2).min(axis=0).max() < 6


def test_the_slice_follows_the_outline_and_a_recipe_brings_both_back(desk):
    desk.correct()
    before = desk.image
    desk.set("pixel_size", "10")
    desk.set("outline", "disc 1.65 at 0.06 -0.04 mm")
    desk.set("extended_size", "2mm")
    made, image = desk.workspace.corrected.result.correction, desk.image
    assert (made.extended_size, desk.workspace.stale) == (200, False)
    assert np.abs(image / 1000 - before).max() > 1e-6
    desk.do(saving.save_recipe, desk.folder / "recipe.json")
    desk.open()
    assert (text(desk), text(desk, "extended_size")) == ("", "")
    desk.open(desk.folder / "recipe.json")
    assert (text(desk), text(desk, "extended_size")) == ("disc 1.65 at 0.06 -0.04 mm", "2 mm")
    np.testing.assert_allclose(desk.image, image, atol=1e-4)


def test_an_outline_stays_on_the_sample_through_binning_crop_and_pixel_size(desk):
    desk.fbp()
    draw(desk, "rectangle", box := CORNERS * (85, 80) + (6, -4))
    for name, entry in [("binning", "2"), ("binning", "x"), ("binning", "3"), ("columns", "9-87"), ("pixel_size", "5")]:
        desk.set(name, entry)
        np.testing.assert_allclose(outline_figure(desk.workspace).vertices, box, atol=0.03)
    assert text(desk) == "rectangle 56.67 53.33 at 2 -1.33"
    desk.set("outline", "rectangle 0.85 0.8 at 0.03 -0.02 mm")
    desk.set("binning", "")
    np.testing.assert_allclose(outline_figure(desk.workspace).vertices, box)


def test_the_next_scan_has_the_outline_only_with_the_same_settings(desk):
    desk.fbp()
    desk.set("binning", "2")
    desk.set("outline", "disc 80")
    desk.open(write_scan(desk.folder / "next.h5"))
    assert text(desk) == ""
    desk.do(opening.reuse_last_scan, with_region=False)
    np.testing.assert_allclose(outline_figure(desk.workspace).vertices, 80 * CORNERS)


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ("blob 3", "not understood"),
        ("disc 9 at 50 0", "rotation axis"),
        ("disc 2 mm", "pixel size"),
        ("disc 5", "reaches"),
    ],
)
def test_a_refused_outline_stays_to_be_mended_and_costs_no_result(desk, entry, reason):
    desk.correct()
    before = desk.image
    desk.set("outline", entry)
    assert reason in desk.message
    assert (text(desk), desk.image is before, len(desk.parts), desk.workspace.stale) == (entry, True, 1, True)
    desk.set("outline", "")
    assert (desk.message, desk.workspace.stale) == ("", False)
