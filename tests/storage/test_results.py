import errno
import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import DENSITY, write_scan

from napari_localtomo import InputError, __version__
from napari_localtomo.core.files import write_failure
from napari_localtomo.measure.table import measure_result
from napari_localtomo.preprocess.options import DetectorOptions
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.region.measuring import Area
from napari_localtomo.storage.nexus import read_nexus
from napari_localtomo.storage.results import load_recipe, save_recipe, save_result
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    known = KnownRegion((Shape.disc(29.5, 33.5, 8, 0), Shape.disc(40, 66, 6, None)))
    recipe = Recipe(detector=DetectorOptions(pixel_size=2.5), known=known)
    return Pipeline(write_scan(tmp_path_factory.mktemp("scan") / "scan.h5")).correct(recipe)


def test_the_tiff_is_float32_in_per_cm_with_imagejs_pixel_size(corrected, tmp_path):
    save_result(tmp_path / "out.tif", corrected)
    with Image.open(tmp_path / "out.tif") as image:
        assert image.mode == "F"
        assert np.asarray(image)[35:45, 60:70].mean() == pytest.approx(DENSITY / 2.5e-4, rel=0.01)
        assert float(image.tag_v2[282]) == float(image.tag_v2[283]) == pytest.approx(1 / 2.5)
        assert image.tag_v2[270].startswith("ImageJ=")
        assert "\nunit=micron\n" in image.tag_v2[270]
        assert __version__ in image.tag_v2[305]


@pytest.mark.parametrize("name", ["out.TIFF", "out.h5"])
def test_the_recipe_in_a_result_makes_the_same_slice(corrected, tmp_path, name):
    save_result(tmp_path / name, corrected)
    recipe = load_recipe(tmp_path / name)
    np.testing.assert_allclose(
        Pipeline(recipe.source).correct(recipe).correction.image, corrected.correction.image, atol=1e-7
    )


def test_the_nexus_file_holds_every_image_and_reads_back_whole(corrected, tmp_path):
    save_result(tmp_path / "out.h5", corrected)
    with h5py.File(tmp_path / "out.h5") as file:
        entry = file[file.attrs["default"]]
        plotted = entry[entry.attrs["default"]]
        assert (entry.attrs["NX_class"], plotted.attrs["NX_class"]) == ("NXentry", "NXdata")
        assert (plotted[plotted.attrs["signal"]].attrs["units"], np.diff(plotted["x"])[0]) == ("1/cm", 2.5)
        assert entry["known_region/data"][()][[29, 40, 0], [33, 66, 0]].tolist() == [1, 2, 0]
        assert entry["process/version"].asstr()[()] == __version__
    again, original = read_nexus(tmp_path / "out.h5").correction, corrected.correction
    for name in ("image", "fbp", "uncertainty", "extended"):
        np.testing.assert_allclose(getattr(again, name), getattr(original, name), atol=1e-8)
    assert (again.verdicts, again.extended_size, again.misfit) == (
        original.verdicts,
        original.extended_size,
        original.misfit,
    )


def test_a_newer_or_truncated_result_is_refused(corrected, tmp_path):
    save_result(path := tmp_path / "out.h5", corrected)
    with h5py.File(path, "r+") as file:
        file.attrs["localtomo_result_version"] = 4
    with pytest.raises(InputError, match="newer version"):
        read_nexus(path)
    os.truncate(path, 5000)
    with pytest.raises(InputError, match="damaged"):
        read_nexus(path)


def test_an_input_is_never_replaced_even_under_another_name(corrected, tmp_path):
    (tmp_path / "link.h5").symlink_to(corrected.recipe.source)
    with pytest.raises(InputError, match="is an input"):
        save_result(tmp_path / "link.h5", corrected, overwrite=True)


@pytest.mark.parametrize("name", ["out.tif", "out.h5"])
def test_a_full_disk_leaves_the_earlier_output_and_no_litter(corrected, tmp_path, monkeypatch, name):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "full")

    earlier = shutil.copy(RELEASED / name.replace("out", "result-1"), tmp_path / name).read_bytes()
    with pytest.raises(InputError, match="exists"):
        save_result(tmp_path / name, corrected)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save_result(tmp_path / name, corrected, overwrite=True)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [(name, earlier)]


@pytest.mark.parametrize(
    ("number", "advice"),
    [
        (errno.ENOSPC, "Free some space"),
        (errno.EDQUOT, "larger quota"),
        (errno.EACCES, "Get permission"),
        (errno.EROFS, "can be written to"),
        (errno.EIO, "Check the disk"),
    ],
)
def test_the_advice_on_a_failed_write_fits_its_cause(number, advice):
    assert advice in str(write_failure(Path("out.h5"), OSError(number, "")))


def with_a_dataset_added(path):
    with h5py.File(shutil.copy(RELEASED / "result-2.h5", path), "r+") as file:
        file["entry/corrected/segmentation"] = [1]


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("other.h5", write_scan),
        ("added.h5", with_a_dataset_added),
        ("frame.tif", lambda path: tifffile.imwrite(path, np.ones((4, 4)))),
        ("stump.tif", lambda path: path.write_bytes(b"II*")),
        ("notes.h5", lambda path: path.write_text('{"note": "napari-localtomo recipe"}')),
        ("link.h5", lambda path: path.symlink_to(RELEASED / "result-2.h5")),
    ],
)
def test_what_we_did_not_write_is_never_replaced(corrected, tmp_path, name, make):
    make(path := tmp_path / name)
    before = path.read_bytes()
    for save, content in ((save_result, corrected), (save_recipe, corrected.recipe)):
        with pytest.raises(InputError, match="never replaced"):
            save(path, content, overwrite=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.iterdir() if path.is_file()))
def test_the_files_of_every_release_count_as_ours(tmp_path, name):
    save_recipe(path := shutil.copy(RELEASED / name, tmp_path / "old"), Recipe(row=7), overwrite=True)
    assert load_recipe(path).row == 7


@pytest.mark.parametrize("name", ["out.tif", "out.h5"])
def test_a_result_is_replaced_even_if_it_was_cut_short(corrected, tmp_path, name):
    save_result(path := tmp_path / name, corrected)
    save_result(path, corrected, overwrite=True)
    os.truncate(path, (size := path.stat().st_size) // 2)
    save_result(path, corrected, overwrite=True)
    assert path.stat().st_size == size


@pytest.mark.parametrize("name", ["recipe-1.json", "result-1.tif", "result-1.h5"])
def test_released_recipes_still_open(name):
    recipe = load_recipe(RELEASED / name)
    assert (recipe.row, recipe.detector.binning, recipe.detector.pixel_size) == (1, 2, 2.5)
    assert recipe.known.shapes == (Shape.disc(14.5, 16.5, 4, 0),)
    assert (np.count_nonzero(recipe.known.labels[1]), recipe.known.label_values) == (36, {3: None})
    assert json.loads((RELEASED / "recipe-1.json").read_text())["version"] == 1


@pytest.mark.parametrize("name", ["recipe-2.json", "result-2.h5", "volume-2.h5"])
def test_released_recipes_keep_their_outline_and_tolerance(name):
    recipe = load_recipe(RELEASED / name)
    assert (str(recipe.correction.outline), str(recipe.correction.extended_size)) == ("disc 0.42 mm", "0.5 mm")
    assert recipe.known.shapes == (Shape.disc(7, 8, 2, 0, 0.5),)


@pytest.mark.parametrize("name", ["recipe-3.json", "result-3.h5"])
def test_released_recipes_keep_their_materials_overview_and_measurements(name):
    recipe = load_recipe(RELEASED / name)
    (shape,), ratio, measuring = recipe.known.shapes, recipe.phase.delta_beta, recipe.measuring
    assert (shape.material, shape.value, recipe.known.energy) == ("water+-1%", pytest.approx(0.3756, rel=1e-3), 30)
    assert (ratio.material, ratio.number) == ("water", pytest.approx(2073, rel=0.005))
    assert (Path(recipe.overview.overview).name, recipe.overview.overview_zoom) == ("whole.tif", 2)
    assert measuring.areas == (Area("pore", Shape.disc(10.5, 12.5, 3, None)),)
    assert (measuring.threshold, measuring.smoothing, measuring.drawn_on.unit) == (0.2, 1, "1/cm")


def test_released_results_keep_their_overviews_fit_and_their_reconstructed_slice():
    guided, finished = (read_nexus(RELEASED / name) for name in ("result-3.h5", "result-3-slice.h5"))
    placement = guided.correction.overview.placement
    assert (placement.row, placement.column) == pytest.approx((49.5, 49.5), abs=0.3)
    assert abs(measure_result(guided, guided.recipe.measuring, "").areas[0].mean) < 0.01
    assert (finished.grid.value_unit, finished.recipe.slices.view) == ("1/cm", (15.5, 15.5, 16))
    again = Pipeline(None, finished).correct(finished.recipe)  # from the stored slice alone
    for result in (finished, again):
        assert result.correction.image[12:15, 20:23].mean() == pytest.approx(10, rel=0.03)


def test_a_released_result_keeps_its_warnings():
    saved = read_nexus(RELEASED / "result-2.h5")
    assert (saved.correction.image / saved.grid.per_pixel)[9:11, 15:18].mean() == pytest.approx(36.584, rel=1e-4)
    assert any("Pass --center auto" in warning for warning in saved.warnings)


def test_a_released_result_still_opens_whole():
    saved = read_nexus(RELEASED / "result-1.h5")
    image = saved.correction.image / saved.grid.per_pixel
    np.testing.assert_allclose(image, tifffile.imread(RELEASED / "result-1.tif"), rtol=1e-6)
    assert image[17:23, 30:36].mean() == pytest.approx(40, rel=0.02)
    assert saved.correction.extended.shape == (saved.correction.extended_size,) * 2
    assert [piece.name for piece in saved.pieces] == [verdict.name for verdict in saved.correction.verdicts]
