"""What names say, what lies beside a scan, and which way up its images are."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.phantoms import Ellipse, pores, project
from napari_localtomo.scans import open_scan, scan_from_array
from napari_localtomo.scans.names import natural, split_series
from napari_localtomo.scans.orientation import transposed_sinogram
from napari_localtomo.scans.own_files import SOFTWARE

TIMES = [datetime(2025, 12, 31, 23, 59) + timedelta(seconds=7 * k) for k in range(40)]
GOLDEN = [round(k * 111.246118 % 180, 3) for k in range(40)]


def series_of(names):
    return split_series(sorted(map(Path, names), key=natural))


def warnings_of(scan):
    return " ".join(finding.text for finding in scan.findings if finding.warning)


@pytest.mark.parametrize(
    ("name", "degrees"),
    [
        (lambda k: f"a_{TIMES[k]:%Y%m%d_%H%M%S}_{k:04}.tif", None),
        (lambda k: f"{TIMES[k]:%Y-%m-%dT%H-%M-%S}_a_{k}.tif", None),
        (lambda k: f"a_{k:04}_{TIMES[k]:%Y%m%d_%H%M%S}.tif", None),
        (lambda k: f"a_{TIMES[k]:%Y%m%d_%H%M%S}.tif", None),
        (lambda k: f"a_{TIMES[k]:%d-%m-%Y}_{k:03}.tif", None),
        (lambda k: f"a_{k + 40:06}.tif", None),
        (lambda k: f"a_{4.5 * k}s_{k}.tif", None),
        (lambda k: f"a_{GOLDEN[k]:g}_{k:03}.tif", GOLDEN),
        (lambda k: f"a_{4.5 * k - 90:g}deg.tif", [4.5 * k - 90 for k in range(40)]),
        (lambda k: f"a_{9 * k // 2:03}_{500 * (k % 2):03}_{k:04}.tif", [4.5 * k for k in range(40)]),
    ],
)
def test_dates_and_angles_in_names_leave_one_series_in_the_order_taken(name, degrees):
    names = [name(k) for k in range(40)]
    (series,) = series_of(names)
    assert [file.name for file in series.files] == names
    assert series.degrees == degrees
    assert series.counter is None or set(np.diff(series.counter)) == {1}


@pytest.mark.parametrize(
    "name",
    [
        lambda scan, k: f"s{scan}_{40 * scan + k:04}.tif",
        lambda scan, k: f"s{scan}.{k:04}.tif",
        lambda scan, k: f"s{scan}_{4.5 * k}deg.tif",
        lambda scan, k: f"a_{TIMES[scan]:%Y%m%d_%H%M%S}_{k:04}.tif",
    ],
)
def test_two_scans_stay_apart(name):
    assert [len(series.files) for series in series_of(name(scan, k) for scan in (1, 2) for k in range(40))] == [40, 40]


def test_frames_whose_numbers_continue_the_scan_are_not_left_out_silently(beam, write, tmp_path):
    write(tmp_path, "a_1_{}.tif", beam.lines[:36])
    write(tmp_path, "a_2_{}.tif", beam.lines[36:], first=36)
    assert "a_2_* (4) are not used" in warnings_of(open_scan(tmp_path))
    beam.check(open_scan(tmp_path, data_path="a_*"))


def test_angles_in_names_are_the_scans(beam, write, tmp_path):
    for k, view in enumerate(np.random.default_rng(0).permutation(40)):
        write(tmp_path, f"a_{beam.degrees[view]}_{k}.tif", [beam.lines[view]])
    scan = open_scan(tmp_path)
    np.testing.assert_allclose(np.sort(np.degrees(scan.angles)), beam.degrees)
    np.testing.assert_allclose(scan.sinogram(1)[np.argsort(scan.angles)], beam.lines[:, 1], atol=1e-6)


def test_repeated_exposures_are_averaged(beam, write, tmp_path):
    for k, frame in enumerate(beam.counts):
        write(tmp_path, f"a_{k:03}_{{}}.tif", [frame - 500, frame + 500])
    write(tmp_path, "ob_{}.tif", beam.flats)
    write(tmp_path, "dc_{}.tif", beam.darks)
    beam.check(open_scan(tmp_path))


@pytest.mark.parametrize(
    "names",
    [
        ("radios/image_{}.tif", "flats2/image_{}.tif", "darks/image_{}.tif"),
        ("ct/run7_shell_{}.tif", "Open Beam/run5_noshell_{}.tif", "DarkCurrent/cam/run4_{}.tif"),
        ("ct/SAMPLE_T_{}.tif", "ct/BG__BEFORE_{}.tif", "ct/DF__BEFORE_{}.tif"),
    ],
)
def test_flats_and_darks_are_found_under_other_names(names, beam, write, tmp_path):
    for pattern, frames in zip(names, (beam.counts, beam.flats, beam.darks), strict=True):
        write(tmp_path, pattern, frames)
    beam.check(open_scan((tmp_path / names[0]).parent))


def test_unused_images_are_named_until_the_user_decides(beam, write, tmp_path):
    for pattern, frames in {"ct/{}.tif": beam.counts, "b/{}.tif": beam.flats, "ct/bg{}.tif": beam.darks}.items():
        write(tmp_path, pattern, frames)
    scan = open_scan(tmp_path / "ct")
    assert "flats" not in scan.frames()
    assert "b/* (3). If those are its flats, set 'Flats' (--flats)" in warnings_of(scan)
    assert "bg* (2). If those are its darks" in warnings_of(scan)
    assert "unused" not in warnings_of(open_scan(tmp_path / "ct", flats="b", darks="none"))


def test_the_flats_of_a_neighbour_are_left_alone(beam, write, tmp_path):
    for pattern, frames in {
        "rock/{}.tif": beam.counts,
        "sand/{}.tif": beam.counts,
        "flats/sand_{}.tif": beam.flats,
    }.items():
        write(tmp_path, pattern, frames)
    assert "flats" not in open_scan(tmp_path / "rock").frames()
    assert "flats" in open_scan(tmp_path / "sand").frames()


def test_our_own_outputs_are_neither_frames_nor_flats(beam, write, tmp_path):
    for name, frames in (("p", beam.counts), ("flat", beam.flats), ("dark", beam.darks)):
        write(tmp_path, name + "{}.tif", frames)
    for name in ("p40.tif", "flat_corrected.tif"):
        tifffile.imwrite(tmp_path / name, np.ones((48, 48), np.float32), software=SOFTWARE)
    beam.check(open_scan(tmp_path))


@pytest.mark.parametrize(("name", "kind"), [("a.txrm", "Zeiss"), ("a.MRC", "MRC"), ("IM0001", "DICOM")])
def test_a_format_that_is_not_read_is_named(name, kind, tmp_path):
    (tmp_path / name).write_bytes(bytes(128) + (b"DICM" if kind == "DICOM" else b""))
    for path in [tmp_path / name] + [tmp_path] * ("." in name):
        with pytest.raises(InputError, match=f"{kind}.* format, which is not read"):
            open_scan(path)


def test_a_horizontal_axis_is_noticed_and_can_be_read(beam, write, tmp_path):
    for name, frames in (("ct", beam.counts), ("ob", beam.flats), ("dc", beam.darks)):
        tall = np.tile(frames, (1, 4, 1))
        write(tmp_path / "upright", name + "{}.tif", tall)
        write(tmp_path / "lying", name + "{}.tif", tall.transpose(0, 2, 1))
    assert "horizontal" not in warnings_of(open_scan(tmp_path / "upright"))
    with pytest.raises(InputError, match="looks horizontal"):
        open_scan(tmp_path / "lying")
    tifffile.imwrite(tmp_path / "faint.tif", np.exp(-0.25 * np.tile(beam.lines, (1, 4, 1)).transpose(0, 2, 1)))
    assert "looks horizontal" in warnings_of(open_scan(tmp_path / "faint.tif", angle_range=(0, 180)))
    beam.check(open_scan(tmp_path / "lying", axis_order="horizontal"))


def test_a_transposed_sinogram_is_turned_but_a_fading_beam_is_not_taken_for_one(beam):
    sinogram = beam.lines[:, 0]
    np.testing.assert_allclose(scan_from_array(sinogram.T).sinogram(), sinogram, atol=1e-6)
    fading = scan_from_array(sinogram + np.linspace(0, 3, 40)[:, None], angle_range=(0, 180))
    assert fading.shape == (40, 1, 48)
    assert "transposed" not in warnings_of(fading)


def test_a_slab_off_the_axis_is_not_taken_for_a_transposed_sinogram():
    holes = [Ellipse(-1, y, x, r, r) for y, x, r in pores(np.random.default_rng(1), 90, (2, 4), 200)]
    lines = project([Ellipse(1, 30, 60, 140, 330), *holes], even_angles(200), 96)
    assert lines.mean(axis=1).std() > 3 * lines.mean(axis=0).std()
    assert transposed_sinogram(lines) is False
