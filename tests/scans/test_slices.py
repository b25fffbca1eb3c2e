import pickle

import h5py
import numpy as np
import pytest
import tifffile
import zarr

from napari_localtomo.core.errors import AmbiguousInput, InputError
from napari_localtomo.scans.slices import open_slices

VOLUME = np.random.default_rng(0).integers(0, 60000, (6, 20, 20)).astype("u2")


def read(source):
    slices = pickle.loads(pickle.dumps(open_slices(source)))
    np.testing.assert_array_equal([slices.plane(k) for k in range(slices.shape[0])], VOLUME)
    return slices


def test_pyramid():
    read([VOLUME[None], VOLUME[None, :, ::2, ::2]])


def test_imagej_calibration(tmp_path):
    stated = {"axes": "ZYX", "unit": "um", "cf": 0, "c0": -1.0, "c1": 0.5, "vunit": "1/cm"}
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, imagej=True, resolution=(2, 2), metadata=stated)
    slices = read(tmp_path / "a.tif")
    assert (slices.pixel_size, slices.value_range, slices.unit) == (0.5, (-1, 32766.5), "1/cm")


def test_folder_with_a_gap_and_a_preview(tmp_path):
    for number, plane in zip((7, 8, 9, 10, 12, 13), VOLUME, strict=True):
        tifffile.imwrite(tmp_path / f"r_{number}.tif", plane, resolution=(72, 72))
    tifffile.imwrite(tmp_path / "preview.tif", VOLUME[0])
    slices = read(tmp_path)
    assert slices.pixel_size is None
    assert "r_10.tif" in slices.findings[-1].text


@pytest.mark.parametrize(("name", "error"), [("other", AmbiguousInput), ("data_white", InputError)])
def test_hdf5(tmp_path, name, error):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["exchange/data"] = VOLUME.astype(">u2")
    assert read(tmp_path / "a.h5").plane(0).dtype.isnative
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file[f"exchange/{name}"] = VOLUME
    with pytest.raises(error, match="several" if name == "other" else "projections"):
        open_slices(tmp_path / "a.h5")


def test_ome_zarr(tmp_path):
    root = zarr.create_group(tmp_path / "a.zarr")
    root.create_array("0", data=VOLUME[None])
    axes = [{"name": "c", "type": "channel"}, *({"name": name, "unit": "micrometer"} for name in "zyx")]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 3, 2, 2]}]}
    root.attrs["ome"] = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    assert read(tmp_path / "a.zarr").pixel_size == 2


def test_bruker_log(tmp_path):
    for number, plane in enumerate(VOLUME):
        tifffile.imwrite(tmp_path / f"a_rec{number:08}.tif", np.dstack([plane] * 3), photometric="rgb")
    ends = "Minimum for CS to Image Conversion=-0.01\r\nMaximum for CS to Image Conversion=0.08\r\n"
    (tmp_path / "a_rec.log").write_bytes(f"Image Pixel Size (um)=6\r\nPixel Size (um)=12.5\r\n{ends}".encode())
    slices = read(tmp_path)
    assert (slices.pixel_size, slices.value_range, slices.unit) == (12.5, (-0.01, 0.08), "1/mm")
