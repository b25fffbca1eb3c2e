import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from plugin.user import TRUTH, error_of, key_of
from scenes import DISC, SAMPLE, WIDTH, write_exchange, write_scan

from napari_localtomo.cli import main
from napari_localtomo.core.errors import log_path
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.phantoms import project
from napari_localtomo.plugin.workspace import axis, opening
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.workflow import pipeline


@pytest.fixture
def solved(monkeypatch):
    calls, solve = [], pipeline.solve
    monkeypatch.setattr(pipeline, "solve", lambda *arguments: calls.append(1) or solve(*arguments))
    return calls


def test_the_workspace_needs_neither_qt_nor_napari():
    commands = ", ".join(f"napari_localtomo.plugin.workspace.{n}" for n in ("opening", "saving", "axis", "similar"))
    code = f"import sys, {commands}; print({{'qtpy', 'napari', 'PyQt6', 'PySide6', 'magicgui'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_run_alone_goes_from_a_sinogram_to_a_corrected_slice(desk, method):
    desk.open()
    desk.draw(-18, -14, 8)
    desk.set("method", method)
    desk.set("extended_size", "190")
    desk.run()
    assert error_of(desk.image) < 0.05 < 0.15 < error_of(desk.workspace.slice.fbp)
    assert not desk.workspace.stale


def test_a_setting_that_changes_no_pixel_costs_one_run(desk, solved):
    desk.correct()
    desk.set("energy", "25")
    assert (len(solved), desk.workspace.stale, desk.message) == (2, False, "")
    desk.set("rows", "0 1")
    assert len(solved) == 2


def test_of_a_stream_of_edits_the_first_and_the_last_are_run(desk, solved):
    desk.correct()
    for step in range(1, 21):
        desk.give(0, step * 1e-4)
    assert desk.workspace.stale
    desk.settle()
    assert (len(solved), desk.workspace.stale) == (3, False)
    assert desk.image[29, 33] == pytest.approx(0.002, abs=2e-4)


def test_an_edit_during_the_first_run_is_corrected_too(desk):
    desk.fbp()
    desk.draw(-18, -14, 8)
    desk.workspace.correct()
    desk.set("filter", "hann")
    assert desk.workspace.corrected.result.recipe.fbp.filter == "hann"


def test_the_iterative_method_waits_for_run_and_its_result_is_never_shown_for_another_slice(desk):
    desk.fbp()
    desk.set("method", "iterative")
    desk.set("iterations", "5")
    desk.draw(-18, -14, 8)
    desk.run()
    made, center = desk.workspace.corrected, desk.workspace.settings.entries[key_of("center")]
    desk.give(0, 0.002)
    desk.settle()
    assert (desk.workspace.corrected, desk.workspace.stale) == (made, True)
    desk.do(Workspace.undo)
    assert not desk.workspace.stale
    desk.set("center", "46")
    assert (desk.workspace.corrected, desk.workspace.unsaved) == (None, True)
    desk.set("center", center)
    assert (desk.workspace.corrected, desk.workspace.stale) == (made, False)


def test_cancel_stops_a_run_and_leaves_the_results(desk, gate):
    desk.correct()
    before = desk.workspace.results
    gate.hold()
    desk.give(0, 0.002)
    gate.wait()
    desk.do(Workspace.cancel)
    assert (desk.message, desk.workspace.results, desk.workspace.stale) == ("Cancelled.", before, True)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"extended_size": "50"}, "N₂ = 50 is below"),
        ({"method": "iterative", "sigma": "1", "spacing": "9"}, "too large for σ"),
        ({"sigma": "1,5"}, "point for decimals"),
        ({"center": "2559.5"}, "2559.5"),
        ({"angle_range": "0 3.14"}, "Radians may have been taken for degrees"),
    ],
)
def test_a_wrong_setting_is_told_in_words_and_loses_nothing(desk, settings, cause):
    desk.correct()
    made, region = desk.workspace.corrected, desk.workspace.region
    for name, entry in settings.items():
        desk.set(name, entry)
    desk.run()
    assert cause in desk.message
    assert (desk.workspace.corrected, desk.workspace.region, desk.workspace.stale) == (made, region, True)


def test_an_unexpected_error_is_logged_with_its_traceback_and_the_message_says_where(desk, monkeypatch):
    def faulty_solver(*arguments):
        raise ZeroDivisionError("a slip")

    monkeypatch.setattr(pipeline, "solve", faulty_solver)
    desk.fbp()
    desk.draw(-18, -14, 8)
    desk.run()
    assert "Unexpected ZeroDivisionError: a slip" in desk.message
    assert str(log_path()) in desk.message
    assert "in faulty_solver" in log_path().read_text(encoding="utf-8")
    log_path().unlink()


def test_an_empty_region_is_an_error_only_when_run_is_pressed(desk):
    desk.correct()
    desk.do(Workspace.edit_region, desk.workspace.region.without(desk.parts[0], None))
    assert (desk.message, desk.workspace.stale) == ("", True)
    desk.run()
    assert "Ω is empty" in desk.message
    desk.do(Workspace.edit_settings, replace(desk.workspace.settings, unconstrained=True))
    assert not desk.workspace.corrected.result.correction.quantitative


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        *(("columns", text, (216, 376)) for text in ("216-376", "216:376", "216 376", "216 - 376", "216..376")),
        ("columns", "216, 376", (216, 376)),
        ("angle_range", "-90-90", (-90, 90)),
        ("angle_range", "-180 -90", (-180, -90)),
        ("angle_range", "1e-3:179.5", (0.001, 179.5)),
        ("pixel_size", "0.00042", 0.00042),
    ],
)
def test_numbers_and_ranges_are_read_as_people_type_them(desk, name, text, value):
    desk.set(name, text)
    assert desk.value(name) == value


def test_a_sweep_needs_no_fbp_and_its_sharpest_trial_is_the_true_centre(desk):
    desk.open(write_scan(desk.folder / "scan.h5", center=50.25))
    assert desk.value("center") == pytest.approx(50.25, abs=0.5)
    desk.set("center", "48.25")
    desk.do(axis.sweep)
    errors = [np.abs(np.diff(trial.data - TRUTH))[20:76, 20:76].mean() for trial in desk.workspace.sweep.trials]
    desk.do(axis.use_trial, int(np.argmin(errors)))
    assert (desk.workspace.slice.prepared.detector_center, desk.workspace.sweep) == (50.25, None)


def test_a_sinogram_from_an_array_gets_its_centre(desk):
    desk.do(opening.open_array, "mine", project(SAMPLE, even_angles(120), WIDTH, 50.25))
    assert desk.value("center") == pytest.approx(50.25, abs=0.5)


def test_a_found_centre_is_found_again_with_new_angles_and_a_typed_one_is_not(desk):
    desk.do(opening.open_array, "mine", project(SAMPLE, 2 * even_angles(240), WIDTH, 52.25))
    desk.set("angle_range", "0 360")
    assert desk.value("center") == pytest.approx(52.25, abs=0.3)
    desk.set("center", "45")
    desk.set("end_included", True)
    assert desk.value("center") == 45


def test_measure_fills_in_the_tilt_and_the_middle_rows_centre(desk):
    centers = 46 + (np.arange(40) - 20) * np.tan(np.radians(5))
    lines = np.stack([project(SAMPLE, even_angles(120), WIDTH, center) for center in centers], axis=1)
    desk.open(write_exchange(desk.folder / "tilted.h5", lines))
    desk.do(axis.measure_tilt)
    assert desk.value("tilt") == pytest.approx(5, abs=0.2)
    assert desk.value("center") == pytest.approx(46, abs=0.15)
    desk.do(Workspace.set_row, 2)
    desk.do(Workspace.reconstruct)
    assert desk.workspace.slice.prepared.detector_center == pytest.approx(centers[2], abs=0.2)
    desk.do(axis.sweep)
    desk.do(axis.use_trial, len(axis.SHIFTS) // 2)
    assert desk.value("center") == pytest.approx(46, abs=0.15)


def test_phase_retrieval_takes_the_files_energy_and_asks_for_the_rest(desk):
    desk.path = write_scan(desk.folder / "scan.h5")
    with h5py.File(desk.path, "a") as file:
        file["measurement/instrument/monochromator/energy"] = 25.0
        file["measurement/instrument/monochromator/energy"].attrs["units"] = "keV"
    desk.fbp()
    desk.set("pixel_size", "1")
    sharp = desk.workspace.slice.fbp
    desk.set("delta_beta", "200")
    assert "needs the distance" in desk.message
    desk.set("distance", "10")
    assert np.abs(np.diff(desk.workspace.slice.fbp[30, 15:50])).max() < 0.5 * np.abs(np.diff(sharp[30, 15:50])).max()


def test_the_command_line_logs_an_unexpected_error_too(sinogram_file, monkeypatch, capsys):
    monkeypatch.setattr(pipeline, "solve", lambda *arguments: 1 / 0)
    assert main(["correct", str(sinogram_file), *DISC, "-o", str(sinogram_file.with_name("out.tif"))]) == 1
    assert str(log_path()) in capsys.readouterr().err
    assert "1 / 0" in log_path().read_text(encoding="utf-8")
    log_path().unlink()
