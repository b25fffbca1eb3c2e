import numpy as np
import pytest
from qtpy.QtCore import Qt

from napari_localtomo.workflow import pipeline


def test_after_the_first_run_the_slice_and_profiles_follow_the_shapes(user):
    user.correct()
    count = len(user.viewer.layers)
    user.type_value(0, "0.002")
    assert user.layer("Corrected").data[29, 33] == pytest.approx(0.002, abs=2e-4)
    profile = user.panel.compare.profiles.current[0]
    np.testing.assert_allclose(profile.curves["Corrected"][0], user.layer("Corrected").data[48, 2], atol=5e-4)
    user.type_value(0, "0")
    before = user.layer("Uncertainty").data[67, 63]
    user.draw(20, 16, 6)
    assert user.layer("Uncertainty").data[67, 63] < before
    assert (len(user.viewer.layers), user.bench.stale) == (count, False)


def test_stale_requests_are_dropped_and_the_last_one_wins(user, monkeypatch):
    user.correct()
    solved, solve = [], pipeline.solve
    monkeypatch.setattr(pipeline, "solve", lambda *arguments: solved.append(1) or solve(*arguments))
    for step in range(1, 21):
        user.bench.regions.set_value(0, None, step * 1e-4)
        user.bench.follow_region()
    user.settle()
    assert len(solved) <= 3
    assert user.layer("Corrected").data[29, 33] == pytest.approx(0.002, abs=2e-4)


def test_a_new_centre_updates_the_same_layers(user):
    user.correct()
    layer, before = user.layer("Corrected"), user.layer("Corrected").data
    user.set("center", 46)
    assert user.layer("Corrected") is layer
    assert not np.array_equal(layer.data, before)
    assert not user.bench.stale


def test_the_iterative_method_waits_for_run_and_says_so(user):
    user.set("method", "iterative")
    user.correct()
    user.set("method", "iterative")
    user.press(user.panel.correct.button)
    before = user.layer("Corrected").data
    user.type_value(0, "0.002")
    assert user.layer("Corrected").data is before
    assert "Press Run" in user.panel.correct.note.value
    assert "Uncertainty" not in user.viewer.layers


def test_the_panel_shows_what_auto_chose_and_the_plot_has_a_band(user):
    user.correct()
    assert (
        user.field("extended_size").widget.native.placeholderText()
        == f"auto ({len(user.layer('Extended image').data)})"
    )
    profiles = user.panel.compare.profiles
    low, high = (edge.yData for edge in profiles.plot.bands[0].curves)
    np.testing.assert_allclose(high - low, 4 * profiles.current[0].uncertainty)
    assert (high > low).all()


def test_a_wrong_value_is_flagged_and_an_unknown_one_is_measured(user):
    user.correct()
    user.draw(20, 16, 6)
    user.draw(-10, 20, 7)
    assert "Shape 3" in user.panel.region.note.value
    assert "contradicts" in user.panel.region.note.value
    assert [user.cell(index, "Check").startswith("⚠") for index in range(3)] == [False, False, True]
    user.panel.region.table.native.item(2, 1).setCheckState(Qt.CheckState.Checked)
    user.settle()
    assert user.cell(2, "u₀") == "unknown"
    assert float(user.cell(2, "Check")) == pytest.approx(0.01, rel=0.01)
    assert "Shape 3 measures" in user.panel.region.note.value


def test_find_similar_adds_the_other_pores_as_editable_labels(user):
    user.correct()
    user.press(user.panel.region.similar)
    labels = user.layer("Similar regions")
    assert labels.data[67, 63] == labels.data[61, 21] == 1
    assert np.abs(user.truth[labels.data > 0]).max() < 1e-6
    assert [piece.name for piece in user.bench.corrected.pieces] == ["shape 1", "label 1"]
    labels.fill((67, 63), 0)
    user.settle()
    assert len(user.bench.corrected.pieces[1].rows) == np.count_nonzero(labels.data)
