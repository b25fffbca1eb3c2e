"""Damaged work, changed scans and passing faults give the right volume or a clear error, never a wrong volume."""

import os
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest

from napari_localtomo import InputError
from napari_localtomo.recon.fbp import FbpOptions
from napari_localtomo.scans import Scan
from napari_localtomo.volume import checks, run
from napari_localtomo.volume.outputs import ome_zarr, open_volume
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import VolumeOptions


class Stop(Exception):
    pass


def at(stage, action):
    """A progress callback that acts once, when the stage begins."""
    pending = [action]
    return lambda fraction, text: text.startswith(stage) and pending and pending.pop()()


def stop():
    raise Stop


@pytest.fixture(scope="module")
def case(foam, tmp_path_factory):
    """Three rows: their recipe, their volume, and a folder with a run that has all but published them."""
    recipe, folder = replace(foam.recipe, volume=VolumeOptions(rows=(10, 13))), tmp_path_factory.mktemp("stopped")
    with pytest.raises(Stop):
        correct_volume(foam.scan, recipe, folder / "v.zarr", progress=at("Writing", stop))
    shutil.copytree(folder, whole := tmp_path_factory.mktemp("whole"), dirs_exist_ok=True)
    correct_volume(foam.scan, recipe, whole / "v.zarr")
    return recipe, np.asarray(open_volume(whole / "v.zarr").levels[0]), folder


@pytest.fixture
def resume(foam, case, tmp_path):
    shutil.copytree(case[2], tmp_path, dirs_exist_ok=True)

    def resume(recipe=case[0], tolerance=1e-6, **options):
        report = correct_volume(foam.scan, recipe, tmp_path / "v.zarr", **options)
        volume = open_volume(tmp_path / "v.zarr").levels[0]
        np.testing.assert_allclose(volume, case[1], atol=tolerance * foam.sample.density)
        assert [path.name for path in tmp_path.iterdir()] == ["v.zarr"]
        return report

    return resume


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0x40
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("names", "harm"),
    [
        (["fbp/11.record"], flip),
        (["smoothed/11.record"], os.unlink),
        (["reconstructed/12.record", "linked/11.record", "created/0.record"], cut),
        (["unfinished/recipe.json", "noted/10.record"], os.unlink),
    ],
)
def test_damaged_work_is_done_again(resume, tmp_path, names, harm):
    for name in names:
        harm(next(tmp_path.glob(f"*/*/{name}")))
    resume()


def test_one_rows_work_cannot_pass_for_anothers(resume, tmp_path):
    folder = next(tmp_path.glob("*/*/fbp"))
    shutil.copy(folder / "10.record", folder / "12.record")
    resume()


@pytest.mark.parametrize(
    ("stage", "name", "harm"),
    [
        ("Writing", "smoothed/12.record", os.unlink),
        ("Checking the volume", "unfinished/0/1/0/0", flip),
        ("Checking the volume", "unfinished/1/2/0/0", os.unlink),
    ],
)
def test_damage_during_a_run_is_mended_before_the_volume_is_published(resume, tmp_path, stage, name, harm):
    resume(progress=at(stage, lambda: harm(next(tmp_path.glob(f"*/*/{name}")))))


def test_a_disk_that_keeps_losing_slices_is_named_and_nothing_is_published(resume, tmp_path, monkeypatch):
    monkeypatch.setattr(ome_zarr, "checksum", lambda *arguments: None)
    with pytest.raises(InputError, match="Check the disk"):
        resume()
    assert not (tmp_path / "v.zarr").exists()


def test_the_same_command_mends_a_finished_volume_that_lacks_a_slice(resume, tmp_path):
    resume()
    (tmp_path / "v.zarr/0/1/0/0").unlink()
    resume()


def test_a_run_resumes_on_another_backend_and_records_both(resume, case, tmp_path):
    next(tmp_path.glob("*/*/fbp/11.record")).unlink()
    report = resume(replace(case[0], fbp=FbpOptions(backend="astra-cpu")), tolerance=0.2)
    assert "astra-cpu" in report.backends
    assert open_volume(tmp_path / "v.zarr").about.report.backends == report.backends
    assert len(report.backends) == 2


def test_a_scan_that_is_replaced_during_a_run_is_not_mixed_in(foam, case, tmp_path):
    scan = shutil.copy2(foam.scan, tmp_path / "scan.h5")

    def swap():
        with h5py.File(scan, "r+") as file:
            file["exchange/data"][...] = file["exchange/data"][::1][:, ::-1]
        os.utime(scan, ns=(0, foam.scan.stat().st_mtime_ns))  # even its size and date are the same

    with pytest.raises(InputError, match="changed during the run"):
        correct_volume(scan, case[0], tmp_path / "v.zarr", progress=at("Reconstructing", swap))
    shutil.copy2(foam.scan, scan)
    with pytest.raises(InputError, match="has gone"):
        correct_volume(scan, case[0], tmp_path / "v.zarr", progress=at("Reconstructing", scan.unlink))
    shutil.copy2(foam.scan, scan)
    correct_volume(scan, case[0], tmp_path / "v.zarr")
    np.testing.assert_allclose(open_volume(tmp_path / "v.zarr").levels[0], case[1], atol=1e-6 * foam.sample.density)


@pytest.mark.parametrize("passes", ["within the run", "after it"])
def test_a_row_that_failed_for_a_passing_reason_is_tried_again(foam, case, tmp_path, monkeypatch, passes):
    def sinograms(scan, first, stop, read=Scan.sinograms):
        if first <= 11 < stop:
            raise InputError("Reading would need more memory.")
        return read(scan, first, stop)

    monkeypatch.setattr(Scan, "sinograms", sinograms)
    mend = at("Trying unread rows again" if passes == "within the run" else "never", monkeypatch.undo)
    report = correct_volume(foam.scan, case[0], tmp_path / "v.zarr", progress=mend)
    if passes == "after it":
        assert list(report.faults) == [11]
        monkeypatch.undo()
        report = correct_volume(foam.scan, case[0], tmp_path / "v.zarr")
    assert not report.faults
    np.testing.assert_allclose(open_volume(tmp_path / "v.zarr").levels[0], case[1], atol=1e-6 * foam.sample.density)


def test_the_disk_estimate_covers_the_peak(foam, tmp_path, monkeypatch):
    estimates, sizes = [], []
    monkeypatch.setattr(run, "require_disk", lambda job, read: estimates.append(checks.disk_needed(job, read)))

    def measure():
        sizes.append(sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()))

    recipe = replace(foam.recipe, volume=VolumeOptions(rows=(8, 13), follow_similar=True))
    correct_volume(foam.scan, recipe, tmp_path / "v.zarr", progress=at("Writing", measure))
    assert sizes[0] < estimates[0] < 2 * sizes[0]
