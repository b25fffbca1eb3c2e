"""Finished slices and overviews, through the panel's widgets and layers."""

import numpy as np
import pytest
from plugin.user import SINOGRAM

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc
from napari_localtomo.phantoms import overview_sample


def drag_circle(user, down, right):
    layer = user.layer("Field of view")
    layer.data = [layer.data[0] + (down, right)]
    user.settle()


def circle_middle(user):
    return user.layer("Field of view").data[0].mean(axis=0).tolist()


@pytest.mark.parametrize(("sample", "before"), [("overview", "Padded FBP"), ("reconstructed", "Original slice")])
def test_a_sample_needs_only_run(user, sample, before):
    user.viewer.open_sample("napari-localtomo", sample)
    user.settle()
    user.press(user.controls.correct.button)
    truth = user.layer("Truth").data
    inside = disc(len(truth), 0.4 * len(truth))
    errors = [np.abs(user.layer(name).data - truth)[inside].mean() / np.median(truth) for name in (before, "Corrected")]
    assert errors[1] < min(0.08, errors[0])
    assert (user.message, user.controls.correct.doubts.value, "Corrected" in user.visible) == ("", "", True)


def test_a_pyramid_is_opened_as_slices_with_only_the_controls_that_apply(user):
    controls, stack = user.controls, padded_fbp(SINOGRAM) * np.arange(1, 6, dtype=np.float32)[:, None, None]
    controls.data.layer.choose(
        user.viewer.add_image([stack, stack[:, ::2, ::2]], name="mine", scale=[0.002] * 3, units=["mm"] * 3)
    )
    user.settle()
    assert "tick 'Reconstructed slices'" in controls.data.hint.value
    user.set("reconstructed", True)
    assert user.names == ["mine", "Original slice", "Field of view", "Known region"]
    assert (controls.fbp.native.isHidden(), controls.slices.native.isHidden()) == (True, False)
    assert (controls.overview.choose.enabled, user.field("method").widget.enabled) == (False, False)
    assert "less sure" in controls.slices.note.value
    controls.slices.index.value = 4
    user.settle()
    assert (user.layer("Original slice").data[48, 48], user.viewer.dims.current_step[0]) == (stack[4, 48, 48], 4)
    assert user.workspace.grid.pixel_size == pytest.approx(2)
    user.viewer.dims.set_current_step(0, 1)
    user.settle()
    assert (user.layer("Original slice").data[48, 48], controls.slices.index.value) == (stack[1, 48, 48], 1)
    user.press(controls.slices.adjust)
    drag_circle(user, 5, -3)
    assert user.workspace.settings.value(("slices", "view"))[:2] == pytest.approx((52.5, 44.5), abs=0.2)
    user.set("view", "40 41 30")
    assert circle_middle(user) == pytest.approx([40, 41])
    user.set("reconstructed", False)
    assert ("Sinogram" in user.names, "Original slice" in user.names) == (True, False)


def test_an_overview_layer_may_be_renamed_and_deleted_and_the_circle_returns_to_the_slice(user):
    sample, step = overview_sample(128, 160), user.controls.overview
    user.controls.data.layer.choose(user.viewer.add_image(sample.sinogram, name="scan"))
    user.settle()
    user.press(user.controls.fbp.button)
    whole = user.viewer.add_image(sample.overview, name="whole")
    step.choose.native.menu().aboutToShow.emit()
    user.choose(step.choose, "Layer: whole")
    assert ("Zoom" in step.note.value, "--" in step.note.value, step.place.enabled) == (True, False, False)
    whole.name = "other"
    user.viewer.layers.remove(whole)
    user.set("overview_zoom", 4)
    assert ("Overview" in user.visible, step.note.value[:5]) == (True, "Found")
    user.press(step.compare)
    assert "Overview | slice" in user.visible
    user.press(step.place)
    drag_circle(user, 8, 8)
    assert (user.field("overview_position").box.value != "", step.note.value[:5]) == (True, "Found")
    assert circle_middle(user) == pytest.approx([63.5, 63.5])
    user.press(step.compare)
    assert user.layer("Field of view").mode == "pan_zoom"
    user.set("pixel_size", 2)
    step.use_layer(user.viewer.add_image(sample.overview, scale=[0.0081] * 2, units=["mm"] * 2))
    user.settle()
    assert (user.field("overview_zoom").box.value, user.field("overview_position").box.value) == ("4.05", "")
