"""Materials as u₀, from the command line to the recipe and on to other scans."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
import tifffile
from scenes import SAMPLE, WIDTH, write_exchange

from napari_localtomo import InputError
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.phantoms import project
from napari_localtomo.region.measuring import Measuring
from napari_localtomo.region.values import material_value
from napari_localtomo.storage.recipes import recipe_from_text, recipe_to_text
from napari_localtomo.storage.results import load_recipe
from napari_localtomo.volume.outputs import open_volume
from napari_localtomo.workflow.pipeline import Pipeline

WATER = {30: 0.3756, 100: 0.1707}  # 1/cm, from NIST
PIXEL = 1e4 * 0.01 / WATER[30]  # µm, at which the sample's solid is water at 30 keV
SOLID, PORE = disc(WIDTH, 6, -8, 18), disc(WIDTH, 8, -18, -14)
IN_WATER = ["--pixel-size", str(PIXEL), "--known-disc", "39.5", "65.5", "6"]


def scan(path, energy, stated=True):
    write_exchange(path, project(SAMPLE, even_angles(120), WIDTH)[:, None] * WATER[energy] / WATER[30])
    if stated:
        with h5py.File(path, "a") as file:
            file["measurement/instrument/monochromator/energy"] = float(energy)
            file["measurement/instrument/monochromator/energy"].attrs["units"] = "keV"
    return str(path)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("water")
    given = [*IN_WATER, "H2O:1.0+-1%", "--energy", "30", "-o", str(folder / "out.tif")]
    assert main(["correct", scan(folder / "scan.h5", 30, stated=False), *given]) == 0
    return folder / "out.tif"


def test_water_as_the_known_value_empties_the_pores_and_the_recipe_keeps_both(saved):
    assert abs(tifffile.imread(saved)[PORE].mean()) < 0.01 * WATER[30]
    region = json.loads(recipe_to_text(load_recipe(saved)))["known_region"]
    (shape,) = region["shapes"]
    assert (shape["material"], region["energy"]) == ("H2O:1.0+-1%", 30)
    assert (shape["value"], shape["tolerance"]) == pytest.approx((WATER[30], WATER[30] / 100), rel=1e-3)


@pytest.mark.parametrize("command", ["correct", "volume"])
def test_a_recipe_follows_another_scans_energy(saved, tmp_path, command):
    recipe = load_recipe(saved)
    (tmp_path / "r.json").write_text(recipe_to_text(replace(recipe, phase=replace(recipe.phase, energy=None))))
    output = tmp_path / ("out.tif" if command == "correct" else "out.zarr")
    assert main([command, scan(tmp_path / "s.h5", 100), "--recipe", str(tmp_path / "r.json"), "-o", str(output)]) == 0
    image = tifffile.imread(output) if command == "correct" else np.asarray(open_volume(output).levels[0][0])
    assert (image[SOLID].mean(), image[PORE].mean()) == pytest.approx((WATER[100], 0), abs=0.002)
    assert load_recipe(output).known.energy == 100


def test_an_energy_in_doubt_is_warned_of(saved, tmp_path):
    recipe = load_recipe(saved)
    scan(other := tmp_path / "s.h5", 100)
    assert "the file says 100 keV" in " ".join(Pipeline(other).correct(recipe).warnings)
    untyped = replace(recipe, phase=replace(recipe.phase, energy=None))
    assert "keep their values for 30 keV" in " ".join(Pipeline(recipe.source).correct(untyped).warnings)


def test_a_stored_number_outlives_a_change_of_the_tables(saved):
    document = json.loads(recipe_to_text(load_recipe(saved)))
    document["known_region"]["shapes"][0]["value"] = 0.376
    recipe = recipe_from_text(json.dumps(document), "r.json")
    assert Pipeline(recipe.source).correct(recipe).recipe.known.values == [0.376]


def test_a_material_that_is_edited_in_a_recipe_does_not_keep_the_old_number(saved):
    recipe = recipe_from_text(recipe_to_text(load_recipe(saved)).replace("H2O:1.0", "H2O:1.03"), "r.json")
    result = Pipeline(recipe.source).correct(recipe)
    assert result.recipe.known.values == [pytest.approx(1.03 * WATER[30], rel=1e-3)]
    assert "number for H2O:1.03+-1% is not that of the tables" in " ".join(result.warnings)


def test_a_value_per_pixel_follows_the_pixel_size(saved):
    known = load_recipe(saved).known
    known = replace(known, drawn_on=replace(known.drawn_on, unit="1/px"))
    for size in (5, 10):
        known = known.looked_up(SliceGrid(WIDTH, 48, size, unit="1/px"), 30)
        assert known.values == [pytest.approx(WATER[30] * size * 1e-4, rel=1e-3)]


def test_a_threshold_is_doubted_at_another_energy_until_it_is_given_again(saved):
    recipe = load_recipe(saved)
    measuring = Measuring(threshold=0.2, drawn_on=recipe.known.drawn_on)
    recipe = replace(recipe, phase=replace(recipe.phase, energy=None), measuring=measuring)
    assert "threshold was set at 30 keV" in recipe.energy_findings(100)[0].text
    assert not recipe.energy_findings(30)
    assert not replace(recipe, measuring=measuring.with_threshold(0.1)).energy_findings(100)


def test_a_mask_takes_a_material_and_so_does_the_phase_retrieval(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "mask.tif", SOLID.astype(np.uint8))
    given = f"--known-mask {tmp_path / 'mask.tif'} --known-value water --delta-beta water --distance 500"
    given += f" --pixel-size {PIXEL} -o {tmp_path / 'out.h5'}"
    assert main(["correct", scan(tmp_path / "s.h5", 30), *given.split()]) == 0
    assert "water is 0.3756 1/cm at 30 keV" in capsys.readouterr().out
    recipe = load_recipe(tmp_path / "out.h5")
    assert (recipe.known.label_materials, recipe.phase.delta_beta.material) == ({1: "water"}, "water")
    assert (recipe.known.values[0], recipe.phase.delta_beta.number) == pytest.approx((WATER[30], 2073), rel=0.005)


@pytest.mark.parametrize(("unit", "size"), [(None, 1), ("1/cm", 1), ("1/mm", 0.1), ("1/µm", 1e-4), ("1/px", 5e-4)])
def test_a_material_comes_in_the_slices_unit(unit, size):
    assert material_value("water", SliceGrid(8, 4, 5, unit=unit), 30)[0] == pytest.approx(WATER[30] * size, rel=1e-3)


@pytest.mark.parametrize(
    ("grid", "energy", "remedy"),
    [
        (SliceGrid(8, 4, 5), None, "--energy"),
        (SliceGrid(8, 4), 30, "--pixel-size"),
        (SliceGrid(8, 4, 5, unit="stored units"), 30, "--value-unit"),
    ],
)
def test_what_a_material_lacks_is_named(grid, energy, remedy):
    with pytest.raises(InputError, match=remedy):
        material_value("water", grid, energy)


def test_a_material_in_a_recipe_needs_no_number(saved):
    document = json.loads(recipe_to_text(load_recipe(saved)))
    del document["known_region"]["shapes"][0]["value"]
    recipe = recipe_from_text(json.dumps(document), "r.json")
    assert not recipe.energy_findings(30)
    assert recipe.looked_up(SliceGrid(WIDTH, 48, PIXEL), 30).known.values == [pytest.approx(WATER[30], rel=1e-3)]
