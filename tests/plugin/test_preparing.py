import h5py
import numpy as np
import pytest
from scenes import SAMPLE, WIDTH, write_exchange, write_scan

from napari_localtomo.core.geometry import even_angles
from napari_localtomo.phantoms import project


def test_measure_fills_in_the_tilt_and_the_middle_rows_centre(user):
    centers = 46 + (np.arange(40) - 20) * np.tan(np.radians(5))
    lines = np.stack([project(SAMPLE, even_angles(120), WIDTH, center) for center in centers], axis=1)
    step = user.panel.fbp
    assert not step.measure.enabled
    user.open(write_exchange(user.folder / "tilted.h5", lines))
    step.unfold()
    user.press(step.measure)
    assert user.field("tilt").value == pytest.approx(5, abs=0.2)
    assert user.field("center").value == pytest.approx(46, abs=0.15)
    user.bench.row.value = 2
    user.press(step.button)
    assert user.bench.reconstructed.prepared.detector_center == pytest.approx(centers[2], abs=0.2)
    user.press(step.sweep)
    user.press(step.use)
    assert user.field("center").value == pytest.approx(46, abs=0.15)


def test_phase_retrieval_shows_the_files_energy_and_asks_for_the_rest(user):
    path = write_scan(user.folder / "scan.h5")
    with h5py.File(path, "a") as file:
        file["measurement/instrument/monochromator/energy"] = 25.0
        file["measurement/instrument/monochromator/energy"].attrs["units"] = "keV"
    user.open(path)
    user.press(user.panel.fbp.button)
    assert "25 keV" in user.field("energy").widget.native.placeholderText()
    user.set("pixel_size", 1)
    sharp = user.bench.reconstructed.fbp
    user.set("delta_beta", 200)
    assert "needs the distance" in user.message
    user.set("distance", 10)
    assert "Paganin" in user.panel.fbp.note.value
    assert (
        np.abs(np.diff(user.bench.reconstructed.fbp[30, 15:50])).max() < 0.5 * np.abs(np.diff(sharp[30, 15:50])).max()
    )
