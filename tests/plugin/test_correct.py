"""Step 4: the sample's outline on its layer, and the method's notes."""

import numpy as np
import tifffile

from napari_localtomo import phantoms
from napari_localtomo.core.geometry import disc, even_angles


def on_layer(user):
    """The kind and the corners of each shape on the outline's layer, in slice pixels from the axis."""
    layer, middle = user.layer("Sample outline"), user.workspace.grid.middle
    shapes = zip(layer.shape_type, user.display.layers.frame.vertices(layer), strict=True)
    return [(kind, *np.round([*(v.min(axis=0) - middle), *(v.max(axis=0) - middle)], 1)) for kind, v in shapes]


def test_a_typed_outline_is_drawn_and_a_drawn_one_is_typed(user):
    user.fbp()
    box = user.field("outline").box
    user.set("outline", "rectangle 170 160 at 6 -4")
    assert on_layer(user) == [("rectangle", -79, -84, 91, 76)]
    user.choose(user.controls.correct.draw, "Ellipse")
    layer = user.layer("Sample outline")
    assert (user.display.layers.view, user.viewer.layers.selection.active, layer.mode) == ("fbp", layer, "add_ellipse")
    layer.add_ellipses(np.array([(47.5, 47.5), (80, 80)]))
    user.settle()
    assert (box.value, on_layer(user), layer.mode) == ("disc 160", [("ellipse", -80, -80, 80, 80)], "select")
    layer.data = [layer.data[0] + (6, -4)]
    user.settle()
    assert box.value == "disc 160 at 6 -4"
    user.set("binning", 2)
    assert (box.value, on_layer(user)) == ("disc 80 at 3 -2", [("ellipse", -37, -42, 43, 38)])
    layer.selected_data = {0}
    layer.remove_selected()
    user.settle()
    assert box.value == ""


def test_neither_a_refused_shape_nor_a_deleted_layer_loses_the_outline(user):
    user.correct()
    user.set("outline", "disc 165 at 6 -4")
    shown = on_layer(user)
    user.choose(user.controls.correct.draw, "Rectangle")
    assert user.display.layers.view == "extended"
    user.layer("Sample outline").add_rectangles(np.array([(100, 100), (140, 140)]))
    user.settle()
    assert "does not surround the rotation axis" in user.message
    assert on_layer(user) == shown
    user.viewer.layers.remove("Sample outline")
    user.settle()
    assert (user.field("outline").box.value, user.workspace.stale) == ("disc 165 at 6 -4", False)
    user.choose(user.controls.correct.draw, "Move or resize")
    assert on_layer(user) == shown
    user.choose(user.controls.correct.draw, "Remove")
    assert (user.field("outline").box.value, on_layer(user)) == ("", [])


def test_an_outline_in_mm_says_what_it_lacks_until_there_is_a_pixel_size(user):
    user.fbp()
    user.set("outline", "disc 1.6 mm")
    assert "pixel size is not known" in user.controls.correct.outline_note.value
    user.set("pixel_size", 10)
    assert (user.controls.correct.outline_note.value, on_layer(user)) == ("", [("ellipse", -80, -80, 80, 80)])


def test_doubts_stand_apart_from_notes_that_only_inform(user):
    user.correct()
    step = user.controls.correct
    assert step.doubts.value == ""
    user.type_value(0, "0.05")
    assert "from what the sinogram alone suggests" in step.doubts.value
    user.type_value(0, "0")
    user.set("sigma", 8)
    user.set("spacing", 0.5)
    assert ("σ and s were raised" in step.note.value, step.doubts.value) == (True, "")
    user.set("spacing", "")
    user.set("iterations", 2)
    user.set("method", "iterative")
    user.press(step.button)
    assert "N₂ was taken as" in step.note.value


def test_a_complete_scan_is_shown_unchanged_with_a_note_that_is_no_alarm(user):
    sample = [phantoms.Ellipse(0.01, 0, 0, 40, 40), phantoms.Ellipse(-0.01, -18, -14, 11, 11)]
    tifffile.imwrite(user.path, phantoms.project(sample, even_angles(120), 96))
    user.correct()
    step, seen = user.controls.correct, disc(96, 45)
    assert ("not truncated" in step.note.value, step.doubts.value) == (True, "")
    np.testing.assert_allclose(user.layer("Extended image").data[seen], user.layer("Padded FBP").data[seen], atol=1e-7)
    uncertainty = user.layer("Uncertainty")
    (level,), (low, high) = np.unique(uncertainty.data[seen]), uncertainty.contrast_limits
    assert 0 <= low < level < high
