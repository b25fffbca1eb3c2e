"""Slices reconstructed elsewhere, against the drawn truth."""

import dask.array
import h5py
import numpy as np
import pytest
import tifffile
from plugin.user import SINOGRAM, error_of
from scenes import DENSITY, write_scan

from napari_localtomo import padded_fbp
from napari_localtomo.plugin.workspace import opening, saving, volumes
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.view import field_of_view, move_view
from napari_localtomo.preprocess.view import View
from napari_localtomo.volume.outputs import open_volume

FBP = padded_fbp(SINOGRAM)
GREY = np.rint((FBP + 0.02) / 0.05 * 65535).astype(np.uint16)


def open_slices(desk, data):
    tifffile.imwrite(path := desk.folder / "slices.tif", data, photometric="minisblack")
    desk.do(opening.set_kind, True)
    desk.open(path)
    return path


def test_a_stack_is_corrected_saved_reopened_and_written_as_a_volume(desk):
    path = open_slices(desk, np.stack([FBP] * 3))
    desk.draw(-18, -14, 8)
    desk.run()
    image = desk.image
    assert error_of(image) < 0.05 < 0.15 < error_of(FBP)
    for name in ("out.h5", "out.tif"):
        desk.do(saving.save_result, desk.folder / name)
    desk.do(saving.save_recipe, desk.folder / "recipe.json")
    desk.do(volumes.write_volume, desk.folder / "out.zarr")
    assert error_of(np.asarray(open_volume(desk.folder / "out.zarr").levels[0][0])) < 0.05
    for name in ("out.tif", "recipe.json", "out.h5"):
        if name == "out.h5":
            path.unlink()
        desk.open(desk.folder / name)
        assert (desk.message, desk.workspace.has_slices, desk.workspace.stale) == ("", True, False)
        np.testing.assert_allclose(desk.image, image, atol=1e-5)


def test_slices_opened_as_a_scan_are_pointed_out_and_the_kind_can_be_switched(desk):
    tifffile.imwrite(path := desk.folder / "slice.tif", FBP)
    desk.open()
    assert not desk.workspace.scan.may_be_slices
    desk.open(path)
    assert desk.workspace.scan.may_be_slices
    desk.do(opening.set_kind, True)
    np.testing.assert_allclose(desk.workspace.slice.fbp[30:60, 30:60], FBP[30:60, 30:60])
    desk.open(write_scan(desk.folder / "raw.h5"))
    assert (desk.message, desk.workspace.has_slices) == ("", False)
    desk.do(opening.set_kind, True)
    assert ("Open it as a scan" in desk.message, desk.workspace.has_slices, desk.workspace.rows) == (True, False, 3)
    desk.open(path)
    assert desk.workspace.has_slices  # the choice held for the next file
    desk.do(opening.set_kind, False)
    with h5py.File(desk.folder / "volume.h5", "w") as file:
        file["volume"] = np.stack([FBP] * 3)
    desk.open(desk.folder / "volume.h5")
    assert desk.workspace.scan.may_be_slices


@pytest.mark.parametrize("given", ["second value", "range"])
def test_grey_levels_are_levelled_and_then_calibrated(desk, given):
    desk.do(opening.set_kind, True)
    desk.do(opening.open_array, "lazy", dask.array.from_array(np.stack([GREY] * 2), chunks=(1, -1, -1)))
    desk.draw(-18, -14, 8)
    desk.run()
    assert any("Levelled, not calibrated" in note for note in desk.workspace.corrected.result.warnings)
    if given == "range":
        desk.set("value_range", "-0.02 0.03")
    else:
        desk.draw(-5, 20, 8)
        desk.give(1, DENSITY)
        desk.settle()
    corrected = desk.workspace.corrected
    assert (error_of(desk.image) < 0.06, corrected.result.warnings) == (True, [])
    before = {**desk.workspace.results.pictures, **corrected.pictures}["fbp"].data
    assert error_of(before) < 0.5  # so the two can be shown on one grey scale


def test_the_view_of_a_cropped_slice_can_be_moved_and_a_bad_one_loses_nothing(desk):
    open_slices(desk, FBP[20:76, 15:80])
    desk.do(move_view, View(27.5, 32.5, 48))
    assert (desk.value("view"), field_of_view(desk.workspace)) == ((27.5, 32.5, 48), View(27.5, 32.5, 48))
    desk.do(move_view, View(27.5, 32.5, 3))
    assert ("covers too little" in desk.message, field_of_view(desk.workspace).radius) == (True, 48)
    desk.set("view", "")
    desk.do(Workspace.reconstruct)
    assert desk.message == ""
