"""A volume's run deletes only what we wrote, and keeps other runs out on any file system."""

import errno
import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import locket
import numpy as np
import pytest
import tifffile
from scenes import write_scan

from napari_localtomo import InputError
from napari_localtomo.core.errors import OutputExists
from napari_localtomo.volume import lock
from napari_localtomo.volume.folder import check_target, discard, publish, work_folder
from napari_localtomo.volume.outputs import open_volume
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import VolumeOptions

RELEASED = Path(__file__).parents[1] / "storage" / "released"
DIGEST, OTHER = "a" * 16, "b" * 16


def copy(name, path):
    return (shutil.copytree if (RELEASED / name).is_dir() else shutil.copy)(RELEASED / name, path)


def note(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")
    return path


def run(output, digest=DIGEST, during=lambda folder: None):
    """The steps of a run with --overwrite, whose new volume is a released one."""
    check_target(output, [], True)
    with work_folder(output, digest, True) as folder:
        if not (folder / "unfinished").exists():
            copy(output.name, folder / "unfinished")
        during(folder)
        publish(folder / "unfinished", output)


@pytest.mark.parametrize("name", ["volume-1", "volume-1.zarr", "volume-1.h5"])
def test_our_own_volume_is_replaced_without_a_trace(tmp_path, name):
    output = copy(name, tmp_path / name)
    if output.is_dir():
        (output / ".DS_Store").touch()
    with pytest.raises(OutputExists):
        check_target(output, [], False)
    run(output)
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize(
    ("name", "inner", "make"),
    [
        ("volume-1", "notes.txt", note),
        ("volume-1", "figures", lambda path: note(path / "recipe.json")),
        ("volume-1", "slice_00001.tif", lambda path: tifffile.imwrite(path, np.ones((40, 40)))),
        ("volume-1", "slice_00002.tif", lambda path: copy("result-1.tif", path)),
        ("volume-1", "slice_00009.tif", lambda path: copy("volume-1/slice_00001.tif", path)),
        ("volume-1.zarr", "labels", lambda path: note(path / "0/.zarray")),
        ("volume-1.zarr", "2", lambda path: note(path / ".zarray")),
        ("volume-1.zarr", "0/1/0/notes.txt", note),
        ("volume-1.zarr", "0/2", lambda path: path.symlink_to(RELEASED / "volume-1.zarr/0/1")),
    ],
)
def test_a_volume_that_holds_a_users_file_is_refused_by_that_files_name(tmp_path, name, inner, make):
    make((output := copy(name, tmp_path / name)) / inner)
    for overwrite in (False, True):
        with pytest.raises(InputError, match="never deletes") as refusal:
            check_target(output, [], overwrite)
        assert f": {Path(name, inner)}. Move" in str(refusal.value)


def test_another_scan_is_not_replaced(foam, tmp_path):
    before = (other := write_scan(tmp_path / "other.h5")).read_bytes()
    with pytest.raises(InputError, match="did not write"):
        correct_volume(foam.scan, foam.recipe, other, overwrite=True)
    assert other.read_bytes() == before


def test_a_file_that_comes_during_the_run_stays_and_so_does_the_work(tmp_path):
    output = copy("volume-1", tmp_path / "volume-1")
    with pytest.raises(InputError, match=r"late\.txt"):
        run(output, during=lambda folder: note(output / "late.txt"))
    assert (output / "late.txt").read_text() == "mine"
    assert (tmp_path / "volume-1.partial" / DIGEST / "unfinished/recipe.json").exists()


@pytest.mark.parametrize("digest", [DIGEST, OTHER])
def test_a_file_that_comes_at_the_last_moment_outlives_a_kill_between_the_renames(tmp_path, monkeypatch, digest):
    output, rename = copy("volume-1.zarr", tmp_path / "volume-1.zarr"), Path.rename

    def killed(path, target):
        note(path / "0/late.txt")
        rename(path, target)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        run(output, during=lambda folder: patch.setattr(Path, "rename", killed))
    run(output, digest)
    left = [path.name for path in (tmp_path / "volume-1.zarr.partial").rglob("*") if path.is_file()]
    assert (sorted(left), open_volume(output).missing) == (["late.txt", "localtomo.lock"], [])


def test_the_old_volume_gets_its_name_back_if_the_new_one_cannot_take_it(tmp_path):
    output = copy("volume-1", tmp_path / "volume-1")
    with pytest.raises(FileNotFoundError):
        run(output, during=lambda folder: discard(folder / "unfinished"))
    assert open_volume(output).missing == []


def test_the_users_files_in_a_work_folder_stay_where_they_are(tmp_path):
    output, work = tmp_path / "volume-1", tmp_path / "volume-1.partial"
    names = ["log.txt", "plots/0.npz", f"{DIGEST}/fbp/look.png", f"{OTHER}/unfinished/notes.txt"]

    def during(folder):
        for name in [*names, f"{DIGEST}/fbp/0.npz", f"{DIGEST}/fbp/.1.npz.0123abcd.partial"]:
            note(work / name)
        (folder / "linked").symlink_to(work / "plots")
        with pytest.raises(InputError, match=r"look\.png"):
            discard(folder)

    run(output, during=during)
    with work_folder(output, "c" * 16, False):  # what is left is no unfinished volume
        pass
    left = {path.relative_to(work).as_posix() for path in work.glob("**/*") if path.is_symlink() or path.is_file()}
    assert left == {*names, f"{DIGEST}/linked", "localtomo.lock"}


@pytest.fixture
def no_locks(monkeypatch):
    def refuse(file):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locket, "_lock_file_non_blocking", refuse)


def test_a_volume_is_written_without_locks(foam, tmp_path, no_locks):
    correct_volume(foam.scan, replace(foam.recipe, volume=VolumeOptions(rows=(10, 11))), output := tmp_path / "v.h5")
    assert (open_volume(output).missing, list(tmp_path.iterdir())) == ([], [output])


def test_without_locks_a_second_run_is_kept_out(tmp_path, no_locks):
    with pytest.raises(InputError, match="Another run"):
        run(output := tmp_path / "volume-1", during=lambda folder: run(output))
    run(output)
    assert list(tmp_path.iterdir()) == [output]


def claim(tmp_path, name):
    note(tmp_path / "volume-1.partial/localtomo.lock")
    return note(tmp_path / f"volume-1.partial/localtomo.{name}")


def test_without_locks_a_killed_run_gives_way_at_once(tmp_path, no_locks):
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as process:
        claim(tmp_path, f"unlocked-{lock._computer()}-{process.pid}-0-0")
        with pytest.raises(InputError, match="Another run"):
            run(tmp_path / "volume-1")
        process.kill()
    run(tmp_path / "volume-1")
    assert [path.name for path in tmp_path.iterdir()] == ["volume-1"]


def test_a_run_on_another_computer_gives_way_once_it_has_fallen_silent(tmp_path):
    path = claim(tmp_path, "unlocked-0-1-0-0")
    with pytest.raises(InputError, match="try again in 2 minutes"):
        run(tmp_path / "volume-1")
    os.utime(path, (time.time() - 130,) * 2)
    claim(tmp_path, "locked-0-1-0-0")  # its lock is free, so it has ended
    run(tmp_path / "volume-1")
    assert [path.name for path in tmp_path.iterdir()] == ["volume-1"]
