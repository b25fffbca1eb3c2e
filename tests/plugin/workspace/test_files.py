import h5py
import numpy as np
import pytest
import tifffile
from plugin.user import SINOGRAM
from scenes import write_scan

from napari_localtomo.cli import main
from napari_localtomo.phantoms import shepp_logan_sample
from napari_localtomo.plugin.workspace import opening, saving, volumes
from napari_localtomo.plugin.workspace.similar import find_similar
from napari_localtomo.volume import run


@pytest.fixture
def worked(desk):
    """The slice of a scan on which every kind of setting has been used."""
    desk.path = write_scan(desk.folder / "scan.h5", center=50.25)
    desk.fbp()
    desk.set("pixel_size", "2.5")
    desk.set("filter", "hann")
    desk.draw(-18, -14, 8)
    desk.draw(-8, 18, 6)
    desk.give(1, 40)
    desk.run()
    desk.do(find_similar, desk.parts[0])
    assert desk.message == ""
    return desk.image


def test_the_next_scan_waits_while_work_is_unsaved_and_then_starts_clean(desk, worked, sinogram_file):
    workspace = desk.workspace
    desk.open(sinogram_file)
    assert (workspace.scan.name, workspace.waiting.name) == ("scan.h5", "scan.tif")
    desk.do(opening.answer, discard=False)
    assert (desk.image is worked, workspace.waiting) == (True, None)
    desk.open(sinogram_file)
    desk.do(opening.answer, discard=True)
    assert (workspace.scan.name, workspace.slice, workspace.corrected) == ("scan.tif", None, None)
    assert (desk.parts, desk.value("pixel_size"), desk.value("filter")) == ([], None, "ram-lak")
    assert not (workspace.can_undo or workspace.unsaved)


@pytest.mark.parametrize(("save", "name"), [(saving.save_result, "a.tif"), (saving.save_recipe, "a.json")])
def test_saving_lets_the_next_scan_in(desk, worked, sinogram_file, save, name):
    desk.open(sinogram_file)
    desk.do(save, desk.folder / name)
    assert (desk.workspace.scan.name, desk.message) == ("scan.tif", f"Saved {desk.folder / name}.")


def test_work_is_unsaved_from_an_edit_until_a_save_succeeds(desk):
    desk.do(opening.open_sample, shepp_logan_sample)
    assert (desk.values, desk.workspace.unsaved) == ([75], False)
    desk.fbp()
    desk.draw(-18, -14, 8)
    assert desk.workspace.unsaved
    desk.run()
    desk.do(saving.save_result, desk.path)
    assert (desk.workspace.message.is_error, desk.workspace.unsaved) == (True, True)
    desk.do(saving.save_result, desk.folder / "out.tif")
    assert not desk.workspace.unsaved
    desk.set("filter", "hann")
    assert desk.workspace.unsaved


@pytest.mark.parametrize("with_region", [False, True])
def test_same_settings_are_taken_on_request_with_the_next_scans_own_centre(desk, worked, with_region):
    desk.set("columns", "4:92")
    desk.open(write_scan(desk.folder / "next.h5", center=46))
    desk.do(opening.answer, discard=True)
    desk.do(opening.reuse_last_scan, with_region=with_region)
    assert (desk.workspace.grid.width, desk.workspace.grid.pixel_size) == (88, 2.5)
    assert desk.value("center") == pytest.approx(46, abs=0.5)
    assert desk.values == [0, 40, 0] * with_region


def test_same_settings_from_a_single_sinogram_leave_the_next_scan_on_its_middle_row(desk):
    desk.open()
    desk.open(write_scan(desk.folder / "next.h5", rows=5))
    desk.do(opening.reuse_last_scan, with_region=False)
    assert desk.workspace.slice.raw.row == 2


def test_a_broken_file_leaves_the_open_scan_as_it_was(desk, worked):
    (desk.folder / "broken.tif").write_bytes(b"not an image")
    desk.open(desk.folder / "broken.tif")
    assert "broken.tif" in desk.message
    assert (desk.image is worked, desk.workspace.waiting, desk.workspace.stale) == (True, None, False)


def test_an_ambiguous_file_opens_once_the_missing_choice_is_made(desk):
    with h5py.File(desk.folder / "two.h5", "w") as file:
        file["a"], file["b"] = (np.stack([SINOGRAM * factor] * 2, axis=1) for factor in (1, 2))
    desk.open(desk.folder / "two.h5")
    assert ("/a" in desk.message, desk.workspace.message.option) == (True, "data_path")
    desk.set("data_path", "/b")
    assert (desk.message, desk.workspace.row, desk.value("center")) == ("", 1, pytest.approx(47.5, abs=0.5))
    np.testing.assert_allclose(desk.workspace.results.raw.sinogram, 2 * SINOGRAM)


def test_a_saved_recipe_gives_the_same_slice_on_the_command_line_and_in_the_workspace(desk, worked):
    desk.do(saving.save_recipe, recipe := desk.folder / "recipe.json")
    assert main(["correct", str(desk.path), "--recipe", str(recipe), "-o", str(desk.folder / "out.tif")]) == 0
    np.testing.assert_allclose(tifffile.imread(desk.folder / "out.tif"), worked, atol=1e-3)
    desk.open()
    desk.set("filter", "cosine")
    desk.open(recipe)
    np.testing.assert_allclose(desk.image, worked, atol=1e-3)
    assert (desk.value("filter"), desk.values, desk.workspace.stale) == ("hann", [0, 40, 0], False)


def test_a_saved_nexus_result_can_be_worked_on_without_its_scan(desk, worked, sinogram_file):
    desk.do(saving.save_result, desk.folder / "result.h5")
    desk.open(sinogram_file)
    desk.path.unlink()
    desk.open(desk.folder / "result.h5")
    np.testing.assert_allclose(desk.image, worked, atol=1e-4)
    assert (desk.message, desk.values, desk.workspace.stale, desk.workspace.unsaved) == ("", [0, 40, 0], False, False)
    desk.give(1, 41)
    desk.settle()
    assert desk.image[39, 65] > worked[39, 65]
    desk.set("center", "49")
    assert "scan.h5" in desk.message


def test_a_saved_tiff_is_made_again_from_its_scan_or_else_shown_with_the_scans_name(desk, worked, sinogram_file):
    desk.do(saving.save_result, saved := desk.folder / "corrected.tif")
    desk.open(sinogram_file)
    desk.open(saved)
    np.testing.assert_allclose(desk.image, worked, atol=1e-4)
    assert (desk.message, desk.values, desk.value("pixel_size")) == ("", [0, 40, 0], 2.5)

    write_scan(desk.path, center=45)
    desk.open(saved)
    assert "differs from the saved slice" in desk.message

    desk.path.unlink()
    desk.open(saved)
    assert f"{desk.path}, is gone" in desk.message
    np.testing.assert_array_equal(desk.workspace.saved_slice.data, worked)


def test_a_cancelled_volume_leaves_no_output_and_another_run_is_not_written_over_it_unasked(desk, worked, gate):
    workspace, output = desk.workspace, desk.folder / "out.h5"
    gate.hold(run, "correct_volume")
    volumes.write_volume(workspace, output)
    gate.wait()
    desk.do(volumes.cancel_volume)
    assert ("Cancelled" in workspace.volume_status.message.text, output.exists()) == (True, False)
    gate.open()
    desk.do(volumes.write_volume, output)
    np.testing.assert_allclose(np.asarray(workspace.volume.layers[1][0][1]), worked, atol=0.8)
    desk.set("filter", "cosine")
    desk.do(volumes.write_volume, output)
    assert workspace.volume_status.in_the_way == output


@pytest.mark.parametrize(
    ("name", "said", "center"),
    [
        ("tooth.h5", "181 views x 2 rows x 640 columns", 296),
        ("rods", "360°", 399.25),
        ("grain", "91 views", 85.75),
        ("diad/k11-18014.nxs", "3001 views x 22 rows x 26 columns", None),
        ("no-angles.h5", "assumed", None),
        ("radiograph.edf", "one frame of 540 x 640", None),
    ],
)
def test_measured_files_get_their_reading(desk, measured, name, said, center):
    desk.open(measured(name))
    assert (desk.message, said in desk.workspace.results.raw.summary) == ("", True)
    if center:
        assert desk.value("center") == pytest.approx(center, abs=1.5)
    desk.open(measured("broken-link.nxs"))
    assert "pco1-112482.hdf" in desk.message
