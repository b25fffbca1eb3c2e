from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from skimage.measure import block_reduce

from napari_localtomo import open_scan, padded_fbp
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import disc
from napari_localtomo.preprocess.options import DetectorOptions
from napari_localtomo.storage.results import load_recipe
from napari_localtomo.volume.outputs import open_volume
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import VolumeOptions

RELEASED = Path(__file__).parents[1] / "storage" / "released"


@pytest.fixture(scope="module")
def written(foam, tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    recipe = replace(foam.recipe, detector=DetectorOptions(pixel_size=2), volume=VolumeOptions(rows=(9, 12)))
    for name in ("v.zarr", "v.h5", "series"):
        correct_volume(foam.scan, recipe, folder / name)
    assert sorted(path.name for path in folder.iterdir()) == ["series", "v.h5", "v.zarr"]
    return folder


def test_ome_zarr_is_read_by_the_reference_reader(foam, written):
    (node,) = Reader(parse_url(written / "v.zarr"))()
    full, half = (np.asarray(level) for level in node.data)
    assert np.abs(foam.sample.cupping(full * 2e-4, foam.reference[9:12])).mean() < 0.005
    np.testing.assert_allclose(half, block_reduce(full, (1, 2, 2), np.mean), atol=1e-4)
    assert [(axis["name"], axis["unit"]) for axis in node.metadata["axes"]] == [(name, "micrometer") for name in "zyx"]
    scale, shift = node.metadata["coordinateTransformations"][1]
    assert (scale["scale"], shift["translation"]) == ([2, 4, 4], [18, 1, 1])


def test_all_formats_hold_the_same_slices_and_their_recipe(written):
    expected = np.asarray(open_volume(written / "v.zarr").levels[0])
    with h5py.File(written / "v.h5") as file:
        np.testing.assert_array_equal(file["entry/corrected/data"], expected)
        assert file["entry/corrected/z"][()].tolist() == [18, 20, 22]
    np.testing.assert_array_equal(tifffile.imread(sorted((written / "series").glob("*.tif"))), expected)
    for name in ("v.zarr", "v.h5", "series"):
        assert load_recipe(written / name).volume.rows == (9, 12)
        lazy = open_volume(written / name).levels[0]
        assert lazy.chunksize[0] == 1
        np.testing.assert_array_equal(lazy[1], expected[1])


@pytest.mark.parametrize("name", ["volume-1.zarr", "volume-1.h5", "volume-2.h5", "volume-1"])
def test_released_volumes_still_open_whole(name):
    stored = open_volume(RELEASED / name)
    assert (stored.about.rows, stored.about.grid.pixel_size) == (range(1, 3), 10)
    assert np.asarray(stored.levels[0])[:, 9:11, 15:18].mean() == pytest.approx(40, rel=0.03)
    assert 0 < np.asarray(stored.uncertainty)[0, 24, 24] < 2
    assert load_recipe(RELEASED / name).detector.binning == 4


def test_the_rods_run_from_raw_frames_to_a_volume(measured, tmp_path):
    scan = open_scan(measured("rods"), angle_range=(0, 360), end_included=True)
    rows = [scan.sinogram(row) for row in range(8)]
    whole = np.mean([padded_fbp(row[:, :800], angles=scan.angles, center=399.25) for row in rows], axis=0)[
        300:500, 300:500
    ]
    padded = np.mean([padded_fbp(row[:, 300:500], angles=scan.angles, center=99.25) for row in rows], axis=0)
    rod = whole[disc(200, 16, -22, -24)].mean()
    flags = f"--angle-range 0 360 --end-included --columns 300 500 --center 399.25 --known-disc 77.5 75.5 16 {rod}"
    assert main(["volume", str(measured("rods")), "-o", str(tmp_path / "rods.zarr"), *flags.split()]) == 0
    volume = np.asarray(open_volume(tmp_path / "rods.zarr").levels[0])
    before, after = (np.sqrt(np.mean((x - whole)[disc(200, 90)] ** 2)) for x in (padded, volume.mean(axis=0)))
    assert (volume.shape, after < before / 3) == ((8, 200, 200), True)
