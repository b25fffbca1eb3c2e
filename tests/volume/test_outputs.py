import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from skimage.measure import block_reduce

from napari_localtomo import InputError, open_scan, padded_fbp
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import disc
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.workspace.volumes import volume_layers
from napari_localtomo.preprocess.options import DetectorOptions
from napari_localtomo.storage.results import load_recipe
from napari_localtomo.volume.outputs import About, format_for, missing_rows, open_volume, sync
from napari_localtomo.volume.report import Report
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


@pytest.mark.parametrize("name", ["volume-1.zarr", "volume-1.h5", "volume-2.h5", "volume-3.h5", "volume-1"])
def test_released_volumes_still_open_whole(name):
    stored = open_volume(RELEASED / name)
    assert (stored.about.rows, stored.about.grid.pixel_size) == (range(1, 3), 10)
    assert not stored.missing
    assert np.asarray(stored.levels[0])[:, 9:11, 15:18].mean() == pytest.approx(40, rel=0.03)
    assert 0 < np.asarray(stored.uncertainty)[0, 24, 24] < 2
    assert load_recipe(RELEASED / name).detector.binning == 4


FORMATS, ROWS = ["v.zarr", "v.h5", "series"], range(5, 8)


def made(path, width=20, rows=ROWS):
    """A volume of noise, with what is known of it, its slices, and their checksums."""
    report = Report(faults={}, empty=[], unanchored=[], doubted=[])
    about, kind = About(SliceGrid(width, width / 2, 6.0, 4), rows, "{}", "0", report), format_for(path.suffix)
    slices = np.random.default_rng(0).random((len(rows), width, width), np.float32)
    kind.create(path, about, np.full((len(rows), 4, 4), 3, np.float32))
    sums = [kind.write(path, rows, row, image, about.grid) for row, image in zip(rows, slices, strict=True)]
    sync(path)
    return about, slices, sums


def last_slice(path):
    return {".zarr": path / "1/2/0/0", ".h5": path, "": path / "slice_00007.tif"}[path.suffix]


def cut(path, count=1):
    os.truncate(path, path.stat().st_size - count)


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


def test_zarr_reads_every_level_of_a_slice_that_its_tiles_do_not_divide(tmp_path):
    _, expected, _ = made(tmp_path / "v.zarr", 1027, range(1))
    for level in range(3):
        np.testing.assert_allclose(zarr.open_array(tmp_path / "v.zarr" / str(level))[:], expected, atol=1e-6)
        even = expected.shape[1] // 2 * 2
        expected = block_reduce(expected[:, :even, :even], (1, 2, 2), np.mean)
    (tmp_path / "v.zarr/0/0/1/1").unlink()
    assert missing_rows(tmp_path / "v.zarr") == [0]


@pytest.mark.parametrize("name", FORMATS)
def test_checksums_find_a_changed_or_cut_slice_and_writing_it_again_mends_it(tmp_path, name):
    about, slices, sums = made(path := tmp_path / name)
    kind = format_for(path.suffix)

    def on_disk():
        return [kind.checksum(path, ROWS, row, about.grid) for row in ROWS]

    assert on_disk() == sums
    flip(last_slice(path), -5)
    assert np.equal(on_disk(), sums).tolist() == [True, True, False]
    cut(last_slice(path))
    assert (on_disk(), kind.is_laid_out(path, about)) == ([*sums[:2], None], True)
    kind.write(path, ROWS, 7, slices[2], about.grid)
    assert (on_disk(), missing_rows(path)) == (sums, [])
    kind.write(path, ROWS, 7, slices[2] * 0, about.grid)  # a shorter chunk over a longer one
    assert missing_rows(path) == []
    if name == "v.h5":
        with h5py.File(path) as file:
            np.testing.assert_array_equal(file["entry/corrected/data"][1], slices[1])


@pytest.mark.parametrize("name", FORMATS)
def test_any_loss_beside_the_slices_spoils_the_layout(tmp_path, name):
    about, *_ = made(path := tmp_path / name)
    kind = format_for(path.suffix)
    assert not kind.is_laid_out(path, replace(about, recipe="[]"))
    parts = {
        "v.zarr": [".zgroup", ".zattrs", "recipe.json", "1/.zarray", "uncertainty/.zarray", "uncertainty/0/0/0"],
        "series": ["localtomo_volume.json", "recipe.json", "uncertainty.npy"],
        "v.h5": [""],
    }
    for part in (path / part for part in parts[name]):
        assert kind.is_laid_out(path, about)
        content = part.read_bytes()
        os.truncate(part, len(content) // 2)
        assert not kind.is_laid_out(path, about), part
        part.unlink()
        assert not kind.is_laid_out(path, about), part
        part.write_bytes(content)
    if name != "v.zarr":
        flip(part, content.index(np.full(8, 3, np.float32).tobytes()))
        assert not kind.is_laid_out(path, about)


@pytest.mark.parametrize(
    ("name", "harm"), [*((name, cut) for name in FORMATS), ("v.zarr", Path.unlink), ("series", Path.unlink)]
)
def test_a_volume_that_lacks_a_slice_says_so_and_gives_the_others(tmp_path, capsys, name, harm):
    _, slices, _ = made(path := tmp_path / name)
    harm(last_slice(path))
    volume, slices[2] = open_volume(path), np.nan
    np.testing.assert_array_equal(np.asarray(volume.levels[0]), slices)
    main(["info", str(path)])
    assert "not whole: slices are missing or cut short on 1 of its 3 rows (7)" in "".join(capsys.readouterr())
    with pytest.warns(UserWarning, match="not whole"):
        assert "lacks 1 of 3 slices" in volume_layers(volume)[-1][1]["name"]


def test_a_volume_without_any_slice_is_refused(tmp_path):
    made(path := tmp_path / "v.h5")
    cut(path, 2 * 20 * 20 * 4 + 1)
    with pytest.raises(InputError, match="3 of its 3 rows"):
        open_volume(path)


@pytest.mark.parametrize(
    ("version", "faults", "missing"), [(1, {}, [2]), (1, {"2": "bad"}, []), (3, {"2": "bad"}, [2])]
)
def test_only_an_old_volumes_unreadable_rows_may_have_no_chunks(tmp_path, version, faults, missing):
    path = shutil.copytree(RELEASED / "volume-1.zarr", tmp_path / "v.zarr")
    attributes = json.loads((path / ".zattrs").read_text())
    attributes["localtomo_volume"]["version"], attributes["localtomo_volume"]["report"]["faults"] = version, faults
    (path / ".zattrs").write_text(json.dumps(attributes))
    shutil.rmtree(path / "0/1")
    assert missing_rows(path) == missing


def test_a_series_has_the_spacing_of_the_unbinned_rows(tmp_path):
    made(tmp_path / "series")
    with tifffile.TiffFile(tmp_path / "series/slice_00006.tif") as file:
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == (1.5, "micron")
        assert file.pages.first.resolution == pytest.approx((1 / 6, 1 / 6))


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
