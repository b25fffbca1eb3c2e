import h5py
import numpy as np
import pytest
import tifffile
from scenes import write_scan

from napari_localtomo.cli import main


@pytest.fixture
def scan(user):
    user.path = write_scan(user.folder / "scan.h5", center=50.25)
    return user.path


def set_up_everything(user):
    user.fbp()
    user.set("pixel_size", 2.5)
    user.set("filter", "hann")
    user.draw(-18, -14, 8)
    user.draw(-8, 18, 6)
    user.type_value(1, "40")
    user.press(user.panel.correct.button)
    user.press(user.panel.region.similar)
    assert user.message == ""
    return user.layer("Corrected").data


def test_the_centre_is_found_on_opening_and_a_sweep_can_change_it(user, scan):
    user.fbp()
    assert user.field("center").value == pytest.approx(50.25, abs=0.5)
    user.set("center", 48.25)
    user.press(user.panel.fbp.sweep)
    errors = []
    for trial in range(21):
        user.panel.fbp.trial.value = trial
        errors.append(np.abs(np.diff(user.layer("Centre sweep").data - user.truth))[20:76, 20:76].mean())
    user.panel.fbp.trial.value = int(np.argmin(errors))
    user.press(user.panel.fbp.use)
    assert user.bench.reconstructed.prepared.detector_center == 50.25
    assert "Centre sweep" not in user.viewer.layers


def test_pixel_size_and_binning_keep_shapes_and_values_on_the_same_material(user, scan):
    user.fbp()
    user.draw(-8, 18, 6)
    user.type_value(0, "0.01")
    user.press(user.panel.correct.button)
    user.set("pixel_size", 2.5)
    assert user.cell(0, "u₀ 1/cm") == "40"
    assert user.viewer.canvas.overlays.scale_bar.visible
    assert tuple(user.layer("Corrected").scale) == (2.5, 2.5)
    user.set("binning", 2)
    assert user.layer("Corrected").data[17:23, 30:36].mean() == pytest.approx(40, rel=0.01)
    (piece,) = user.bench.corrected.pieces
    assert (piece.rows.mean(), piece.columns.mean()) == pytest.approx((23.5 - 4, 23.5 + 9), abs=0.2)
    user.set("pixel_size", "")
    assert (user.cell(0, "u₀ 1/px"), user.message, user.bench.stale) == ("0.02", "", False)


def test_a_saved_recipe_gives_the_same_slice_on_the_command_line_and_in_the_panel(user, scan):
    expected = set_up_everything(user)
    user.panel.data.save_recipe(recipe := user.folder / "recipe.json")
    user.settle()
    assert main(["correct", str(scan), "--recipe", str(recipe), "-o", str(user.folder / "out.tif")]) == 0
    np.testing.assert_allclose(tifffile.imread(user.folder / "out.tif"), expected, atol=1e-3)

    user.viewer.layers.clear()
    user.open()
    user.set("filter", "cosine")
    user.panel.data.opener.load_recipe(recipe)
    user.settle()
    np.testing.assert_allclose(user.layer("Corrected").data, expected, atol=1e-3)
    assert (user.field("filter").value, user.cell(1, "u₀"), user.bench.stale) == ("hann", "40", False)


def test_a_saved_result_restores_layers_and_panel_even_without_its_scan(user, scan):
    expected = set_up_everything(user)
    names = {layer.name for layer in user.viewer.layers}
    user.panel.compare.save(user.folder / "result.h5")
    user.settle()
    user.panel.data.open_sample("Shepp-Logan")
    user.settle()
    user.viewer.layers.clear()
    scan.unlink()

    user.viewer.open(user.folder / "result.h5", plugin="napari-localtomo")
    user.settle()
    assert (user.message, {layer.name for layer in user.viewer.layers}) == ("", names)
    np.testing.assert_allclose(user.layer("Corrected").data, expected, atol=1e-4)
    assert (user.field("pixel_size").value, user.cell(1, "u₀")) == (2.5, "40")
    user.type_value(1, "41")
    assert user.layer("Corrected").data[39, 65] > expected[39, 65]
    user.set("center", 49)
    assert "scan.h5" in user.message


def test_an_ambiguous_file_opens_once_the_missing_choice_is_made(user):
    with h5py.File(user.folder / "two.h5", "w") as file:
        file["a"], file["b"] = (np.stack([user.sinogram * factor] * 2, axis=1) for factor in (1, 2))
    user.open(user.folder / "two.h5")
    assert "/a" in user.message
    assert not user.panel.data.fold.native.isHidden()
    user.set("data_path", "/b")
    assert user.message == ""
    np.testing.assert_allclose(user.layer("Sinogram").data, 2 * user.sinogram)


@pytest.mark.parametrize(
    ("name", "said", "center"),
    [
        ("tooth.h5", "181 views x 2 rows x 640 columns", 296),
        ("rods", "360° scan", 399.25),
        ("grain", "91 views", 85.75),
        ("diad/k11-18014.nxs", "3001 views x 22 rows x 26 columns", None),
        ("no-angles.h5", "assumed", None),
        ("radiograph.edf", "one frame of 540 x 640", None),
    ],
)
def test_measured_files_get_their_reading_in_the_panel(user, measured, name, said, center):
    user.open(measured(name))
    assert (user.message, said in user.panel.data.account.value) == ("", True)
    if name == "rods":
        user.set("angle_range", "0 360")
        user.set("end_included", True)
    if center:
        assert user.field("center").value == pytest.approx(center, abs=1.5)
    user.open(measured("broken-link.nxs"))
    assert "pco1-112482.hdf" in user.message
