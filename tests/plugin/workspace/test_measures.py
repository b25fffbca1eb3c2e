"""Measuring, materials, the report and series, without a window."""

import csv

import numpy as np
import pytest
from plugin.user import TRUTH
from scenes import write_scan

from napari_localtomo.core.geometry import disc
from napari_localtomo.plugin.workspace import materials, opening, saving
from napari_localtomo.plugin.workspace.region import Figure
from napari_localtomo.plugin.workspace.series import cancel_series, run_series
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.storage.results import load_recipe

WATER = {20: 0.8096, 30: 0.3756}  # 1/cm by keV, from NIST's table


def measure(desk, y, x, radius, name, threshold=None):
    workspace = desk.workspace
    corners = tuple((y + a * radius, x + b * radius) for a, b in ((-1, -1), (-1, 1), (1, 1), (1, -1)))
    measures = workspace.measures.with_figures(workspace.row, [Figure("ellipse", corners)])
    measures = measures.with_area(measures.areas[0], name=name).with_threshold(threshold, workspace.grid)
    desk.do(Workspace.edit_measures, measures)


def reading(desk):
    return desk.workspace.readings.of(desk.workspace.measures.areas[0].figure)


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_measuring_leaves_the_correction_alone_and_keeps_its_meaning_in_another_unit(desk):
    desk.correct()
    workspace, corrected, seen = desk.workspace, desk.workspace.corrected, desk.workspace.readings.values.seen
    measure(desk, -10, 20, 7, "solid", threshold=0.005)
    assert (workspace.corrected is corrected, workspace.stale) == (True, False)
    assert (reading(desk).mean, reading(desk).pixels) == (pytest.approx(0.01, rel=0.05), disc(96, 7, -10, 20).sum())
    below = workspace.readings.fraction.below
    assert below == pytest.approx((TRUTH[seen] < 0.005).mean(), abs=0.01)
    desk.set("pixel_size", "2.5")
    assert (reading(desk).mean, workspace.readings.fraction.threshold) == pytest.approx((40, 20), rel=0.05)
    assert workspace.readings.fraction.below == pytest.approx(below, abs=1e-3)


@pytest.mark.parametrize("name", ["recipe.json", "result.h5"])
def test_areas_and_the_threshold_count_as_unsaved_and_come_back_from_a_file(desk, name):
    desk.correct()
    save = saving.save_recipe if name.endswith("json") else saving.save_result
    desk.do(save, desk.folder / name)
    measure(desk, -10, 20, 7, "solid", threshold=0.005)
    assert desk.workspace.unsaved
    desk.do(save, desk.folder / name)
    before = reading(desk).mean, desk.workspace.readings.fraction.below
    desk.open()
    assert desk.workspace.measures.areas == ()
    desk.open(desk.folder / name)
    assert (reading(desk).mean, desk.workspace.readings.fraction.below) == pytest.approx(before, rel=1e-3)
    assert (desk.workspace.measures.areas[0].name, desk.workspace.unsaved) == ("solid", False)


def test_the_table_and_the_report_have_the_areas_but_do_not_pass_for_saved_work(desk):
    desk.correct()
    measure(desk, -10, 20, 7, "<b>solid")
    desk.do(saving.save_measurements, desk.folder / "table.csv")
    line = rows_of(desk.folder / "table.csv")[0]
    assert (line["scan"], line["name"], float(line["mean"])) == ("scan", "<b>solid", pytest.approx(reading(desk).mean))
    desk.do(saving.save_report, desk.folder / "report.html", [np.array([(30, 20), (30, 70)])])
    assert "&lt;b&gt;solid" in (desk.folder / "report.html").read_text(encoding="utf-8")
    assert desk.workspace.unsaved


def test_a_material_asks_for_what_it_lacks_follows_the_energy_and_is_saved_with_its_number(desk):
    desk.correct()
    workspace = desk.workspace
    desk.do(Workspace.edit_region, workspace.region.with_given(desk.parts[0], material="water"))
    assert ("'Energy'" in desk.message, workspace.stale) == (True, True)
    desk.do(saving.save_recipe, path := desk.folder / "recipe.json")
    desk.open(path)
    assert (desk.parts[0].given.material, "'Energy'" in materials.lack(workspace)) == ("water", True)
    desk.set("energy", "20")
    assert "'Pixel size'" in materials.lack(workspace)
    desk.set("pixel_size", "50")
    desk.run()
    for energy, value in WATER.items():
        desk.set("energy", str(energy))
        assert materials.looked_up(workspace, "water")[0] == pytest.approx(value, rel=0.005)
        assert desk.image[disc(96, 8, -18, -14)].mean() == pytest.approx(value, rel=0.03)
    desk.do(saving.save_recipe, path)
    (shape,) = load_recipe(path).known.shapes
    assert (shape.material, shape.value) == ("water", pytest.approx(WATER[30], rel=0.005))


def test_a_series_is_cancelled_resumed_past_a_broken_scan_and_replaced_only_when_asked(desk, gate):
    scans = [write_scan(desk.folder / f"{name}.h5") for name in "ab"]
    (broken := desk.folder / "broken.h5").write_bytes(b"no scan")
    desk.path, workspace, folder = scans[0], desk.workspace, desk.folder / "out"
    desk.correct()
    measure(desk, -10, 20, 7, "solid")
    gate.hold()
    run_series(workspace, scans, folder)
    gate.wait()
    desk.do(cancel_series)
    assert ("Cancelled" in workspace.series_status.message.text, list(folder.glob("*.h5"))) == (True, [])
    gate.open()
    desk.do(run_series, [*scans, broken], folder)
    assert workspace.series_status.message.text.startswith("Corrected 2 of 3 scans")
    assert [bool(scan.failure) for scan in workspace.series_status.measured] == [False, False, True]
    means = [float(line["mean"]) for line in rows_of(folder / "measurements.csv") if line["name"] == "solid"]
    assert means == pytest.approx([reading(desk).mean] * 2, rel=1e-3)

    written = (folder / "a_corrected.h5").read_bytes()
    desk.give(0, 0.001)
    desk.do(run_series, scans[:1], folder)
    assert (workspace.series_status.is_in_the_way, "--" in workspace.series_status.message.text) == (True, False)
    assert (folder / "a_corrected.h5").read_bytes() == written
    desk.do(run_series, scans[:1], folder, overwrite=True)
    assert workspace.series_status.measured[0].known[0].mean == pytest.approx(0.001, abs=1e-4)


def test_the_next_scan_of_one_sample_takes_over_the_areas(desk):
    desk.correct()
    measure(desk, -10, 20, 7, "solid")
    desk.open()
    desk.do(opening.answer, discard=True)
    desk.do(opening.reuse_last_scan, with_region=True)
    desk.run()
    assert reading(desk).mean == pytest.approx(0.01, rel=0.05)
