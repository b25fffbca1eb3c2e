import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster

from napari_localtomo import InputError
from napari_localtomo.cli import main
from napari_localtomo.recon.fbp import FbpOptions
from napari_localtomo.scans import ReadOptions, Scan
from napari_localtomo.volume.outputs import is_volume, nexus, open_volume
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import VolumeOptions


def command(foam, output, *flags):
    return ["volume", str(foam.scan), "-o", str(output), "--recipe", str(foam.folder / "recipe.json"), *flags]


def assert_finished(foam, output):
    np.testing.assert_allclose(open_volume(output).levels[0], foam.volume, atol=1e-6 * foam.sample.density)
    assert [path.name for path in output.parent.iterdir()] == [output.name]


HUNG = 1800  # seconds; only a run that will never finish takes this long


def wait_for(folder, pattern):
    deadline = time.monotonic() + HUNG
    while not any(folder.glob(pattern)):
        assert time.monotonic() < deadline
        time.sleep(0.005)


class Stop(Exception):
    pass


def stopped_at(stage, foam, output, recipe=None):
    def progress(fraction, text):
        if text.startswith(stage):
            raise Stop

    with pytest.raises(Stop):
        correct_volume(foam.scan, recipe or foam.recipe, output, progress=progress)


# The command signals itself once the stage has saved a row, so that it cannot finish first.
SIGNALLED = """
import itertools, os, signal, sys
from napari_localtomo.cli import main
from napari_localtomo.volume.job import Job

signal.signal(signal.SIGINT, signal.default_int_handler)
save, count = Job.save, itertools.count()

def save_and_signal(job, row, record):
    save(job, row, record)
    if type(record).__name__.lower() == "{stage}" and next(count) == 0:
        os.kill(os.getpid(), signal.{name})

Job.save = save_and_signal
sys.exit(main())
"""


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
@pytest.mark.parametrize(
    ("name", "stage", "output"),
    [("SIGINT", "anchor", "v.zarr"), ("SIGKILL", "reconstructed", "series"), ("SIGKILL", "written", "v.h5")],
)
def test_the_same_command_resumes_after_a_signal(foam, tmp_path, name, stage, output):
    arguments = command(foam, output := tmp_path / output)
    program = SIGNALLED.format(stage=stage, name=name)
    with subprocess.Popen([sys.executable, "-c", program, *arguments], stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.read() == (
            "localtomo: Interrupted. The same command resumes.\n" if name == "SIGINT" else ""
        )
    assert process.returncode != 0
    assert not output.exists()
    assert not any(is_volume(path) for path in tmp_path.glob("*.partial/*/*"))
    assert main(arguments) == 0
    assert_finished(foam, output)


def test_a_full_disk_is_named_and_the_run_resumes_without_reading_the_scan_again(foam, tmp_path, monkeypatch):
    def write(*arguments, write=nexus.write):
        if len(list(tmp_path.glob("*/*/written/*.record"))) >= 5:
            raise OSError(errno.ENOSPC, "full")
        return write(*arguments)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(nexus, "write", write)
        correct_volume(foam.scan, foam.recipe, tmp_path / "v.h5")
    monkeypatch.delattr(Scan, "sinograms")
    said = []
    correct_volume(foam.scan, foam.recipe, tmp_path / "v.h5", progress=lambda *report: said.append(report))
    assert_finished(foam, tmp_path / "v.h5")
    assert said[-1][0] == pytest.approx(1)
    assert said[-1][1].endswith("s left")


def test_a_changed_recipe_is_never_mixed_into_an_old_output(foam, tmp_path):
    short = replace(foam.recipe, volume=VolumeOptions(rows=(9, 12)))
    other = replace(short, fbp=FbpOptions(filter="hann"))
    stopped_at("Writing", foam, output := tmp_path / "v.zarr", other)
    with pytest.raises(InputError, match="another recipe"):
        correct_volume(foam.scan, short, output)
    correct_volume(foam.scan, short, output, overwrite=True)
    first = np.asarray(open_volume(output).levels[0])
    assert np.abs(first - foam.volume[9:12]).mean() < 0.003 * foam.sample.density

    correct_volume(foam.scan, short, output)  # finished already
    with pytest.raises(InputError, match="exists, and is not this volume"):
        correct_volume(foam.scan, other, output)
    np.testing.assert_array_equal(open_volume(output).levels[0], first)


def test_inputs_and_other_peoples_folders_are_never_replaced(foam, tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "draft.tex").touch()
    for output, cause in ((tmp_path / "thesis", "did not write"), (foam.scan, "an input"), (foam.folder, "an input")):
        with pytest.raises(InputError, match=cause):
            correct_volume(foam.scan, foam.recipe, output, overwrite=True)
    assert [path.name for path in tmp_path.rglob("*")] == ["thesis", "draft.tex"]


@pytest.fixture
def short(foam):
    return replace(foam.recipe, volume=VolumeOptions(rows=(10, 12)))


def assert_short(foam, output):
    assert np.abs(np.asarray(open_volume(output).levels[0]) - foam.volume[10:12]).mean() < 0.005 * foam.sample.density


def test_what_takes_the_outputs_name_during_a_run_is_not_replaced(foam, short, tmp_path):
    (output := tmp_path / "slices").mkdir()
    with pytest.raises(InputError, match="did not write"):
        correct_volume(foam.scan, short, output, progress=lambda *report: (output / "notes.txt").touch())
    (output / "notes.txt").unlink()
    correct_volume(foam.scan, short, output)
    assert_short(foam, output)


@pytest.mark.parametrize("lost", ["slice_00010.tif", "recipe.json"])
def test_overwrite_makes_a_finished_volume_again(foam, short, tmp_path, lost):
    correct_volume(foam.scan, short, output := tmp_path / "unfinished")
    (output / lost).unlink()
    correct_volume(foam.scan, short, output, overwrite=True)
    assert_short(foam, output)


def test_a_run_starts_again_if_its_unfinished_output_is_gone(foam, short, tmp_path):
    stopped_at("Writing", foam, output := tmp_path / "v.zarr", short)
    shutil.rmtree(next(tmp_path.glob("*.partial/*/unfinished")))
    correct_volume(foam.scan, short, output)
    assert_short(foam, output)


def test_a_run_that_fails_before_any_work_leaves_nothing(foam, tmp_path):
    stopped_at("Reconstructing", foam, tmp_path / "v.zarr")
    assert not list(tmp_path.iterdir())


def test_an_array_is_known_by_its_values_even_with_a_bad_row_and_a_file_of_angles(foam, short, tmp_path):
    np.savetxt(angles := tmp_path / "angles.txt", np.arange(140) * 180 / 140)
    recipe, lines = replace(short, reading=ReadOptions(angles_file=str(angles))), foam.lines.copy()
    lines[:, 0] = np.nan
    correct_volume(lines, recipe, output := tmp_path / "v.zarr")
    assert_short(foam, output)
    with pytest.raises(InputError, match="is not this volume"):
        correct_volume(2 * lines, recipe, output)


def test_two_runs_cannot_share_an_output(foam, tmp_path):
    def progress(fraction, text):
        if text.startswith("Reconstructing"):
            correct_volume(foam.scan, foam.recipe, tmp_path / "v.zarr")

    with pytest.raises(InputError, match="Another run"):
        correct_volume(foam.scan, foam.recipe, tmp_path / "v.zarr", progress=progress)


def test_a_cluster_of_two_processes_gives_the_same_volume_although_one_is_lost(foam, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        victim = cluster.workers[0].pid

        def kill():
            wait_for(tmp_path, "*.partial/*/reconstructed/*.record")
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

        killer = threading.Thread(target=kill, daemon=True)
        killer.start()
        assert main(command(foam, tmp_path / "v.zarr", "--scheduler", cluster.scheduler_address)) == 0
        killer.join()
        assert cluster.workers[0].pid != victim
    assert_finished(foam, tmp_path / "v.zarr")
