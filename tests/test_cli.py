import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import DENSITY, DISC, SAMPLE, WIDTH, write_scan

from napari_localtomo import open_scan, padded_fbp
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import disc
from napari_localtomo.phantoms import draw
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.scans.recognition import is_scan
from napari_localtomo.storage.nexus import read_nexus
from napari_localtomo.storage.results import save_recipe
from napari_localtomo.workflow.recipe import Recipe


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_scan(tmp_path / "scan.h5")

    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        printed = capsys.readouterr()
        errors = [line for line in printed.err.strip().splitlines() if not line.startswith("localtomo: warning: ")]
        assert not status or len(errors) == 1
        return printed.out + printed.err

    return run


def error(path, scale=1.0):
    difference = tifffile.imread(path) * scale - draw(SAMPLE, WIDTH)
    return np.abs(np.median(difference[disc(WIDTH, 40)])) / DENSITY


@pytest.mark.parametrize(("method", "share"), [("direct", 0.12), ("iterative", 0.25)])
def test_the_truncated_tooth_comes_close_to_the_fbp_of_the_whole_scan(measured, run, method, share):
    path = measured("tooth.h5")
    scan = open_scan(path)
    whole = padded_fbp(scan.sinogram(0), angles=scan.angles, center=295.75)[240:400, 240:400]
    padded = padded_fbp(scan.sinogram(0)[:, 216:376], angles=scan.angles, center=79.75)
    cavity = whole[disc(160, 12, 10, -28)].mean()  # not quite 0, even in the whole scan
    arguments = f"--row 0 --columns 216 376 --center 295.75 --known-disc 89.5 51.5 12 {cavity} -o out.tif"
    run("correct", path, *arguments.split(), "--method", method)
    before, after = (np.mean((x - whole)[disc(160, 72)] ** 2) for x in (padded, tifffile.imread("out.tif")))
    assert np.sqrt(after / before) < share


def test_a_disc_a_mask_and_a_saved_recipe_give_the_same_slice(run):
    tifffile.imwrite("mask.tif", 255 * disc(WIDTH, 8, -18, -14).astype(np.uint8))
    assert "assumed; --center auto" in run("correct", "scan.h5", "-o", "disc.tif", *DISC)
    run("correct", "scan.h5", "-o", "mask-out.tif", "--known-mask", "mask.tif", "--known-value", 0)
    run("correct", "scan.h5", "-o", "again.tif", "--recipe", "mask-out.tif")
    assert error("disc.tif") < 0.005
    for name in ("mask-out.tif", "again.tif"):
        np.testing.assert_allclose(tifffile.imread(name), tifffile.imread("disc.tif"), atol=1e-7)


@pytest.mark.parametrize(("command", "output"), [("correct", "out.tif"), ("volume", "series")])
def test_where_discs_overlap_the_later_one_counts(run, command, output):
    run(command, "scan.h5", "-o", output, "--known-disc", 29.5, 33.5, 6, 0.002, *DISC)
    assert error(output if command == "correct" else "series/slice_00001.tif") < 0.003


def test_with_a_pixel_size_values_are_taken_and_given_in_per_cm(run):
    arguments = "--pixel-size 5 --known-disc 40 66 7 20 --known-disc 29.5 33.5 8 unknown --known-disc 67.5 63.5 6 -1e-9"
    printed = run("correct", "scan.h5", "-o", "out.tif", *arguments.split())
    assert error("out.tif", 5e-4) < 0.005
    assert float(printed.split("Shape 2 measures ")[1].split()[0]) == pytest.approx(0, abs=0.2)


def test_the_centre_is_found_on_request_and_told_by_info(run, tmp_path):
    write_scan(tmp_path / "off.h5", center=51.3)
    told = run("info", "off.h5")
    assert "Data Exchange" in told
    assert float(told.split("Centre: ")[1].split(",")[0]) == pytest.approx(51.3, abs=0.5)
    run("correct", "off.h5", "-o", "out.h5", "--center", "auto", *DISC)
    run("correct", "off.h5", "-o", "out.tif", "--recipe", "out.h5")
    assert error("out.tif") < 0.01
    assert "saved result" in run("info", "out.h5")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("scan.h5 -o out.tif", "No known region"),
        ("none.h5 -o out.tif DISC", "none.h5"),
        ("scan.h5 -o out.png DISC", ".tif or .h5"),
        ("scan.h5 -o no/out.tif DISC", "does not exist"),
        ("scan.h5 -o scan.h5 --overwrite DISC", "is an input"),
        ("scan.h5 -o old.tif DISC", "--overwrite"),
        ("scan.h5 -o out.tif --row 3 DISC", "row 3"),
        ("scan.h5 -o out.tif --known-disc 2 2 2 0", "outside the field of view"),
        ("scan.h5 -o out.tif --known-disc 30 30 5 nan", "NaN"),
        ("scan.h5 -o out.tif --known-disc 30 30 5 pore", "neither a number nor a material"),
        ("scan.h5 -o out.tif --known-mask old.tif", "--known-value"),
        ("scan.h5 -o out.tif --angle-range 0 120 DISC", "gap"),
        ("scan.h5 -o out.tif --recipe old.tif --binning 2", "drawn on a slice of 96"),
        ("scan.h5 -o out.tif --recipe old.tif --pixel-size 2", "values of Ω are in 1/px"),
        ("scan.h5 -o out.tif --pixel-size 6.5e-7 DISC", "Pixel size must be at least"),
        ("scan.h5 -o out.tif --recipe scan.h5", "not a saved result"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(run, tmp_path, arguments, cause):
    run(
        "correct",
        "scan.h5",
        "-o",
        "old.tif",
        "--known-disc",
        40,
        66,
        7,
        DENSITY,
        "--method",
        "iterative",
        "--iterations",
        1,
    )
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cause in run("correct", *arguments.replace("DISC", " ".join(DISC)).split(), status=1)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_command_needs_no_display_no_qt_no_astra_and_no_unicode(run):
    absent = "import sys; sys.modules.update(dict.fromkeys(['astra', 'napari', 'qtpy', 'PyQt6', 'PySide6']))"
    program = f"{absent}; from napari_localtomo.cli import main; sys.exit(main())"
    environment = {**os.environ, "DISPLAY": "", "PYTHONIOENCODING": "ascii"}
    subprocess.run(
        [sys.executable, "-c", program, "correct", "scan.h5", "-o", "out.tif", *DISC], env=environment, check=True
    )
    assert error("out.tif") < 0.005


@pytest.mark.parametrize(
    ("name", "center"),
    [
        ("tooth.h5", 296),
        ("dendrite-local.tif", 627.75),
        ("cylinder-360.tiff", 460.25),
        ("rods", 399.25),
        ("dead-pixels-360.tif", 244.75),
        ("grain", 85.75),
    ],
)
def test_info_gives_measured_scans_their_centre_without_being_told_their_angles(measured, run, name, center):
    told = run("info", measured(name))
    assert float(told.split("Centre: ")[1].split(",")[0]) == pytest.approx(center, abs=1.5)


@pytest.mark.parametrize("command", ["correct -o sino.tif", "correct -o a.h5", "volume -o v", "volume -o v.h5"])
def test_a_result_is_never_read_back_as_a_scan(run, tmp_path, command):
    run(*command.split(), "scan.h5", *DISC)
    result = command.split()[-1]
    assert "saved result, not a scan" in run("correct", result, "-o", "twice.tif", *DISC, status=1)
    assert not is_scan(tmp_path / result)


@pytest.mark.parametrize("planes", [2, 5])
def test_a_stack_of_masks_needs_a_plane_for_each_detector_row(run, planes):
    tifffile.imwrite("mask.tif", np.stack([disc(WIDTH, 8, -18, -14).astype(np.uint8)] * planes))
    arguments = "volume scan.h5 -o v.zarr --rows 1 3 --known-mask mask.tif --known-value 0"
    assert f"{planes} planes, and the scan 3 rows" in run(*arguments.split(), status=1)


def test_a_mask_that_cannot_be_decoded_gets_one_line(run, tmp_path):
    tifffile.imwrite(path := tmp_path / "mask.tif", disc(WIDTH, 8).astype(np.uint8), compression="zlib")
    path.write_bytes(path.read_bytes()[:-30] + b"x" * 30)
    arguments = "correct scan.h5 -o out.tif --known-mask mask.tif --known-value 0"
    assert "mask.tif cannot be read" in run(*arguments.split(), status=1)


def test_a_flag_without_effect_is_pointed_out(run):
    arguments = "correct", "scan.h5", "-o", "out.tif", "--overwrite", *DISC, "--stripe-size", 9
    assert "--stripe-size has no effect without --stripes sorting" in run(*arguments)
    assert "no effect" not in run(*arguments, "--stripes", "sorting")


def test_a_row_without_shapes_points_to_the_nearest_one_that_has_some(run, tmp_path):
    shape = replace(Shape.disc(29.5, 33.5, 8, 0), row=2)
    save_recipe(tmp_path / "recipe.json", Recipe(known=KnownRegion((shape,))))
    assert "go to row 2" in run("correct", "scan.h5", "-o", "out.tif", "--recipe", "recipe.json", status=1)


def test_a_stack_of_masks_with_one_page_header_gives_each_row_its_own_plane(run):
    planes = np.stack([disc(WIDTH, 7, -8, 18), disc(WIDTH, 8, -18, -14), disc(WIDTH, 7, -8, 18)]).astype(np.uint8)
    tifffile.imwrite("mask.tif", planes, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    run("correct", "scan.h5", "-o", "out.tif", "--row", 1, "--known-mask", "mask.tif", "--known-value", 0)
    assert error("out.tif") < 0.005


def test_a_single_radiograph_points_to_its_folder(run):
    np.save("frame.npy", np.ones((1, 20, WIDTH)))
    arguments = "correct frame.npy --axis-order projections -o out.tif"
    assert "open its folder" in run(*arguments.split(), *DISC, status=1)


def test_a_centre_far_from_the_assumed_middle_is_a_warning_that_is_saved_with_the_slice(run, tmp_path):
    write_scan(tmp_path / "off.h5", center=53)
    assert "warning" not in run("correct", "scan.h5", "-o", "right.h5", *DISC)
    for output in ("off.tif", "result.h5"):
        printed = run("correct", "off.h5", "-o", output, *DISC)
        found = re.search(r"warning: The centre was taken .* put it at ([\d.]+)\. ", printed)
        assert float(found[1]) == pytest.approx(53, abs=0.5)
    assert "Pass --center auto" in run("info", "result.h5")
    with tifffile.TiffFile("off.tif") as file:
        assert "Pass --center auto" in file.imagej_metadata["warnings"]


def test_an_outline_a_size_in_mm_and_a_tolerance_are_used_and_kept_in_the_recipe(run):
    flags = ["--pixel-size", 10, "--outline", "disc 1.66 at 0.06 -0.04 mm", "--extended-size", "2mm"]
    assert "N₂ = 200" in run("correct", "scan.h5", "-o", "a.h5", *flags, *DISC[:-1], "0+-0.05")
    saved = read_nexus(Path("a.h5"))
    assert (str(saved.recipe.correction.outline), str(saved.recipe.correction.extended_size)) == (flags[3], "2 mm")
    assert saved.correction.uncertainty[29, 33] / saved.grid.per_pixel == pytest.approx(0.05, rel=0.2)
    assert "pixel size is not known" in run("correct", "scan.h5", "-o", "b.tif", *flags[2:], *DISC, status=1)


def test_a_mask_wider_than_any_slice_is_refused_before_it_is_unpacked(run):
    tifffile.imwrite("mask.tif", shape=(40_000, 8), dtype=np.uint8)
    arguments = "correct scan.h5 -o out.tif --known-mask mask.tif --known-value 0"
    assert "wider than any slice" in run(*arguments.split(), status=1)
