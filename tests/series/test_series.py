import csv
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from distributed import LocalCluster
from scenes import DENSITY, PORES, SAMPLE, WIDTH, write_exchange, write_scan

from napari_localtomo import InputError, padded_fbp
from napari_localtomo.cli import main
from napari_localtomo.core.errors import OutputExists
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.phantoms import Ellipse, project
from napari_localtomo.preprocess.options import DetectorOptions
from napari_localtomo.preprocess.slices import SliceOptions
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.region.measuring import Area, Measuring
from napari_localtomo.scans import ReadOptions
from napari_localtomo.series import job as series_job
from napari_localtomo.series.names import scan_names
from napari_localtomo.series.run import correct_series
from napari_localtomo.storage.nexus import read_nexus
from napari_localtomo.storage.results import save_recipe, save_result
from napari_localtomo.volume.outputs import open_volume
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

SOLID = Area("solid", Shape.disc(40, 65, 8, None))
RECIPE = Recipe(known=KnownRegion((Shape.disc(29.5, 33.5, 7, 0),)), measuring=Measuring((SOLID,), DENSITY / 2))
POROSITY = sum(radius**2 for _, _, radius in PORES) / 48**2


def scan(path, sample=SAMPLE, center=None):
    return write_exchange(path, project(sample, even_angles(120), WIDTH, center)[:, None])


def table(folder, kind="area"):
    with (folder / "measurements.csv").open(encoding="utf-8-sig") as file:
        return {line["scan"]: line for line in csv.DictReader(file) if line["kind"] == kind}


@pytest.fixture
def corrected(monkeypatch):
    """The names of the scans that are really worked on."""
    names, original = [], series_job._correct
    monkeypatch.setattr(
        series_job, "_correct", lambda job, name, *rest: names.append(name) or original(job, name, *rest)
    )
    return names


def test_each_scan_gets_its_centre_and_a_bad_one_stops_nothing(tmp_path, monkeypatch, capsys, corrected):
    monkeypatch.chdir(tmp_path)
    truths = {"a": (47.5, 1.0), "b": (44.2, 1.1)}
    for name, (center, gain) in truths.items():
        scan(tmp_path / f"{name}.h5", [replace(part, value=gain * part.value) for part in SAMPLE], center)
    (tmp_path / "broken.h5").write_text("half a copy")
    save_recipe(tmp_path / "r.json", replace(RECIPE, detector=DetectorOptions(center=47.5)))
    command = ["series", "a.h5", "broken.h5", "b.h5", "gone.h5", "--recipe", "r.json", "-o", "out"]
    assert main(command) == 3
    errors = capsys.readouterr().err.splitlines()
    assert [Path(line.split()[1]).name for line in errors] == ["broken.h5", "gone.h5"]
    assert set(table(tmp_path / "out", "failed")) == {"broken", "gone"}
    for name, line in table(tmp_path / "out").items():
        assert float(line["centre"]) == pytest.approx(truths[name][0], abs=0.1)
        assert float(line["mean"]) == pytest.approx(DENSITY * truths[name][1], rel=0.01)

    corrected.clear()
    scan(tmp_path / "broken.h5"), scan(tmp_path / "gone.h5")
    assert main(command) == 0
    assert (sorted(corrected), list(table(tmp_path / "out"))) == (["broken", "gone"], ["a", "broken", "b", "gone"])


def test_a_series_resumes_grows_and_is_measured_anew_without_being_corrected_again(tmp_path, corrected):
    files, out = [scan(tmp_path / f"{name}.h5") for name in "abc"], tmp_path

    def interrupt(fraction, stage):
        if len(corrected) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        correct_series(files, RECIPE, out, workers=1, progress=interrupt)
    done = {path.name[0] for path in out.glob("*_corrected.h5")}
    assert done == {corrected[0]}
    corrected.clear()
    correct_series(sorted(tmp_path.glob("[ab]*.h5")), RECIPE, out)  # which also finds a result
    assert set(corrected) == {"a", "b"} - done

    (out / "b_corrected.h5").unlink()
    corrected.clear()
    pore = Measuring((Area("pore", Shape.disc(67.5, 63.5, 5, None)),))
    correct_series(files[1:], replace(RECIPE, measuring=pore), out)
    assert set(corrected) == {"b", "c"} - (done - {"b"})
    assert {name: line["name"] for name, line in table(out).items()} == dict.fromkeys("abc", "pore")


def test_results_are_replaced_only_with_leave_and_the_users_files_never(tmp_path):
    files, out = [scan(tmp_path / "a.h5")], tmp_path / "out"
    correct_series(files, RECIPE, out)
    other = replace(RECIPE, known=KnownRegion((Shape.disc(29.5, 33.5, 7, DENSITY / 10),)))
    with pytest.raises(OutputExists, match="another recipe"):
        correct_series(files, other, out)
    correct_series(files, other, out, overwrite=True)
    assert float(table(out, "known region")["a"]["mean"]) == pytest.approx(DENSITY / 10, rel=0.02)
    scan(files[0], center=46)
    with pytest.raises(OutputExists, match="another scan"):
        correct_series(files, other, out)
    for name in ("a_corrected.h5", "measurements.csv"):
        (out / name).write_text("mine")
        with pytest.raises(InputError, match="did not write"):
            correct_series(files, other, out, overwrite=True)
        assert (out / name).read_text() == "mine"
        (out / name).unlink()


def test_a_region_that_has_left_its_phase_is_warned_of_and_a_sample_that_merely_changes_is_not(tmp_path):
    body, *pores = SAMPLE
    samples = {
        "moved": [body, *(replace(pore, x=pore.x + 26) for pore in pores)],
        "flooded": [body, *(replace(pore, value=0.6 * pore.value) for pore in pores)],
        "precipitate": [*SAMPLE, Ellipse(DENSITY, -15, 20, 12, 12)],
        "denser": [replace(part, value=1.2 * part.value) for part in SAMPLE],
    }
    files = [scan(tmp_path / f"{name}.h5", sample) for name, sample in samples.items()]
    found = correct_series(files, replace(RECIPE, source=scan(tmp_path / "first.h5")), tmp_path / "out")
    warned = {one.scan for one in found if "the phase that it has in first.h5" in " ".join(one.warnings)}
    assert warned == {"moved", "flooded"}
    assert "phase" in table(tmp_path / "out")["moved"]["warnings"]
    assert len(list((tmp_path / "out").glob("*.h5"))) == len(files)
    assert "no longer seems" in " ".join(read_nexus(tmp_path / "out" / "moved_corrected.h5").warnings)


def test_a_series_that_grows_keeps_its_names_and_is_compared_with_its_first_scan(tmp_path):
    (body, *pores), out = SAMPLE, tmp_path / "out"
    for day, sample in {"1": SAMPLE, "2": [body, *(replace(pore, x=pore.x + 26) for pore in pores)]}.items():
        (tmp_path / day).mkdir()
        (last,) = correct_series([scan(tmp_path / day / "scan.h5", sample)], RECIPE, out, overwrite=True)
    assert "the phase that it has in scan" in last.warnings[0]
    assert list(table(out)) == ["scan", "2_scan"]
    wide = write_exchange(tmp_path / "wide.h5", project(SAMPLE, even_angles(120), 128)[:, None])
    assert "drawn on a slice of 96 pixels" in correct_series([wide], RECIPE, out)[0].failure


def test_no_result_of_another_recipe_passes_for_current(tmp_path):
    files, out = [scan(tmp_path / f"{name}.h5") for name in "abc"], tmp_path / "out"
    correct_series(files, RECIPE, out)
    other = replace(RECIPE, known=KnownRegion((Shape.disc(67.5, 63.5, 5, 0),)))

    def interrupt(fraction, stage):
        if "correcting" in stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        correct_series(files, other, out, overwrite=True, progress=interrupt)
    assert not table(out)
    files[1].write_text("half a copy")
    correct_series(files[:2], other, out, overwrite=True)
    assert (list(table(out)), list(table(out, "outdated"))) == (["a"], ["c"])
    assert "b_corrected.h5 is from an earlier run" in table(out, "failed")["b"]["warnings"]

    save_result(result := out / "a_corrected.h5", Pipeline(files[0]).correct(RECIPE), overwrite=True)
    assert "saved again outside the series" in correct_series(files[:1], other, out)[0].warnings[0]
    result.write_bytes(result.read_bytes()[:5000])
    with pytest.raises(InputError, match="Delete or move it"):
        correct_series(files[:1], other, out)


def test_a_folder_that_has_gained_frames_is_not_taken_for_done(tmp_path):
    image, recipe = padded_fbp(project(SAMPLE, even_angles(120), WIDTH)), replace(RECIPE, row=0)
    recipe = replace(recipe, slices=SliceOptions(reconstructed=True))
    (folder := tmp_path / "slices").mkdir()
    for number in range(2):
        tifffile.imwrite(folder / f"slice_{number}.tif", image)
    assert correct_series([folder], recipe, tmp_path / "out") == correct_series([folder], recipe, tmp_path / "out")
    tifffile.imwrite(folder / "slice_2.tif", image)
    with pytest.raises(OutputExists):
        correct_series([folder], recipe, tmp_path / "out")


def test_another_energy_or_pixel_size_is_warned_of(tmp_path):
    for name, energy, size in (("a", 30.0, 2.0), ("b", 20.0, 3.0)):
        with h5py.File(scan(tmp_path / f"{name}.h5"), "a") as file:
            group = file.create_group("measurement/instrument")
            group.create_dataset("monochromator/energy", data=energy).attrs["units"] = "keV"
            group.create_dataset("detector/actual_pixel_size_x", data=size).attrs["units"] = "um"
    first, second = correct_series(sorted(tmp_path.glob("*.h5")), RECIPE, tmp_path / "out")
    assert not first.warnings
    assert all(text in " ".join(second.warnings) for text in ("at 20 keV, and a at 30", "3 µm, and those of a 2"))


def test_shapes_keep_their_place_where_the_stitched_width_follows_the_centre(tmp_path):
    angles, files = np.arange(240) * np.pi / 120, []
    for center in (47.0, 50.0):
        files.append(write_exchange(tmp_path / f"{center:.0f}.h5", project(SAMPLE, angles, 56, center)[:, None]))
        with h5py.File(files[-1], "a") as file:
            file["exchange/theta"][:] = np.degrees(angles)
    first = Pipeline(files[0]).correct(replace(RECIPE, detector=DetectorOptions(center=47)))
    drawn, typed = (correct_series(files, one, tmp_path / name) for name, one in (("d", first.recipe), ("t", RECIPE)))
    for one in (*drawn, *typed):
        assert (one.failure, one.centre) == ("", pytest.approx(float(one.scan), abs=0.2))
        assert one.areas[0].mean == pytest.approx(DENSITY, rel=0.02)
        assert one.known[0].spread < 0.05 * DENSITY


def test_reconstructed_slices_make_a_series(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", padded_fbp(project(SAMPLE, even_angles(120), WIDTH)))
    (one,) = correct_series(
        [tmp_path / "a.tif"], replace(RECIPE, slices=SliceOptions(reconstructed=True)), tmp_path / "o"
    )
    assert (one.centre, one.areas[0].mean) == (None, pytest.approx(DENSITY, rel=0.02))


def test_volumes_on_a_cluster_are_measured_on_each_areas_row(tmp_path):
    files = [write_scan(tmp_path / "a.h5", center=46.5)]
    areas = SOLID, Area("top", replace(SOLID.shape, row=0)), Area("beyond", replace(SOLID.shape, row=9))
    recipe = replace(RECIPE, measuring=replace(RECIPE.measuring, areas=areas))
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", **quiet) as cluster:
        (one,) = correct_series(files, recipe, tmp_path / "out", volumes="zarr", scheduler=cluster.scheduler_address)
    assert open_volume(tmp_path / "out" / "a_corrected.zarr").about.rows == range(3)
    assert {area.name: area.row for area in one.areas} == {"solid": 1, "top": 0}
    assert all(abs(area.mean - DENSITY) < 3 * area.error < 0.05 * DENSITY for area in one.areas)
    assert one.fraction.below == pytest.approx(POROSITY * (48 / 47) ** 2, abs=0.003)
    assert one.warnings == ["beyond is drawn on row 9, which the volume lacks."]
    written = (tmp_path / "out" / "a_corrected.zarr").stat().st_ino
    assert correct_series(files, recipe, tmp_path / "out", volumes="zarr", overwrite=True) == [one]
    assert (tmp_path / "out" / "a_corrected.zarr").stat().st_ino == written


def test_scans_of_one_name_are_told_apart():
    paths = "/d/1/scan.h5", "/d/2/scan.h5", "/d/a.h5", "/d/a.nx", "/d/B.h5", "/d/b.h5", "/d/other.h5"
    assert scan_names([*map(Path, paths)]) == ["1_scan", "2_scan", "a_h5", "a_nx", "B_h5", "b_h5_", "other"]


def test_a_relative_path_holds_for_a_worker_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("angles.txt", np.degrees(even_angles(120)))
    (tmp_path / "elsewhere").mkdir()
    original = series_job._correct
    monkeypatch.setattr(series_job, "_correct", lambda *given: monkeypatch.chdir("elsewhere") or original(*given))
    (tmp_path / "scans").mkdir()
    recipe = replace(RECIPE, reading=ReadOptions(angles_file="angles.txt"))
    (one,) = correct_series([scan(tmp_path / "scans" / "a.h5")], recipe, tmp_path / "out")
    assert (one.failure, one.areas[0].mean) == ("", pytest.approx(DENSITY, rel=0.02))
