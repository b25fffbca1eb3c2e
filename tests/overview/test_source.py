import pickle

import h5py
import numpy as np
import pytest
import tifffile

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.overview import scanned
from napari_localtomo.overview.source import open_overview
from napari_localtomo.phantoms import Ellipse, draw, project

BODY = [Ellipse(0.01, 3, -4, 44, 36, 0.3), Ellipse(-0.01, 12, 8, 9, 6), Ellipse(0.01, -20, -10, 5, 8)]


def misfit(plane, truth):
    return np.abs(plane - truth).sum() / truth.sum()


def test_a_bare_image_is_told_to_be_a_sinogram_or_a_slice(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", project(BODY, even_angles(128), 128, 66.0))
    tifffile.imwrite(tmp_path / "b.tif", draw(BODY, 128))
    scan, slices = open_overview(tmp_path / "a.tif"), open_overview(tmp_path / "b.tif")
    assert "a scan" in scan.summary and "reconstructed slices" in slices.summary
    assert misfit(scan.plane(), draw(BODY, 128)) < 0.06
    assert (slices.plane() == draw(BODY, 128)).all()
    assert open_overview(tmp_path / "a.tif", "slices").kind == "slices"


def test_a_wide_half_acquisition_is_stitched_and_binned(tmp_path, monkeypatch):
    monkeypatch.setattr(scanned, "_WIDEST", 80)
    angles = 2 * even_angles(240)
    lines = project(BODY, angles, 80, 15.5)[:, None] * np.array([1, 2, 3])[:, None]
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file["exchange/data"] = np.round(50000 * np.exp(-lines)).astype(np.uint16)
        file["exchange/data_white"] = np.full((2, 3, 80), 50000, np.uint16)
        file["exchange/theta"] = np.degrees(angles)
    overview = pickle.loads(pickle.dumps(open_overview(tmp_path / "scan.h5")))
    assert (overview.count, overview.binning) == (3, 2)
    halved = [Ellipse(2 * e.value, e.y / 2, e.x / 2, e.half_height / 2, e.half_width / 2, e.tilt) for e in BODY]
    assert misfit(overview.plane(1.5), 2.5 * draw(halved, overview.shape[0])) < 0.08


def test_missing_values_are_masked_in_corners_and_filled_elsewhere():
    plane = np.full((20, 20), 3.0)
    plane[:2, :2] = plane[10, 10] = np.nan
    repaired = open_overview(plane).plane()
    assert (repaired[0, 0], repaired[10, 10]) == (0, 3)
    assert np.isnan(plane[0, 0])


def test_a_wrong_kind_or_height_is_refused():
    with pytest.raises(InputError, match="Choose scan or slices"):
        open_overview(np.ones((20, 20)), "volume")
    with pytest.raises(InputError, match="from 0 to 2"):
        open_overview(np.ones((3, 20, 20))).plane(3)
