from pathlib import Path

import h5py
import numpy as np
from scenes import write_scan


def test_projections_flats_and_darks_can_be_paged_through(user):
    user.open(path := write_scan(user.folder / "scan.h5"))
    pager = user.controls.data.pager
    user.press(pager.open)
    pager.index.value = 60
    user.settle()
    with h5py.File(path) as file:
        np.testing.assert_array_equal(user.layer("Frame").data, file["exchange/data"][60])
    assert (pager.place.value, user.layer("Frame").visible) == ("60 at 90°", True)
    pager.kind.value = "darks"
    pager.kind.native.activated.emit(2)
    user.settle()
    assert (np.unique(user.layer("Frame").data).tolist(), pager.index.max) == ([100], 1)
    user.press(user.controls.fbp.button)
    assert ("Frame" in user.viewer.layers, user.layer("Padded FBP").visible) == (False, True)


def test_a_warning_on_the_data_stands_beside_them_until_the_next_scan(user):
    with h5py.File(path := write_scan(user.folder / "bare.h5"), "r+") as file:
        del file["exchange/data_white"]
    user.open(path)
    assert "flats" in user.controls.data.warnings.value
    user.open(write_scan(user.folder / "sound.h5"))
    assert user.controls.data.warnings.value == ""


def test_a_warning_that_the_command_line_stored_names_the_button_to_press(user):
    user.open(Path(__file__).parents[1] / "storage" / "released" / "result-2.h5")
    assert "Press Find, or give the centre" in user.controls.data.warnings.value
