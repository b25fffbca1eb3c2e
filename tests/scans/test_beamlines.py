"""Folders as each beamline writes them."""

import fabio.edfimage
import numpy as np
import pytest
import tifffile

from napari_localtomo.core.errors import InputError
from napari_localtomo.scans import open_scan


def warnings_of(scan):
    return " ".join(finding.text for finding in scan.findings if finding.warning)


def esrf(folder, beam, write, span=180):
    write(folder, "core2{:04}.edf", [*beam.counts, *beam.counts[[39, 20, 0]]])
    write(folder, "ref{:04}_0000.edf", beam.flats)
    write(folder, "ref{:04}_0040.edf", beam.flats)
    fabio.edfimage.EdfImage(data=25 * beam.darks[0].astype(np.float32)).write(str(folder / "darkend0000.edf"))
    settings = {"Energy": 19.5, "Distance": 35, "ScanRange": span, "TOMO_N": 40, "DARK_N": 25, "PixelSize": 0.65}
    (folder / "core2.info").write_text("".join(f"{key}=      {value}\n" for key, value in settings.items()))


@pytest.mark.parametrize("span", [180, -360])
def test_esrf_return_views_are_left_out_and_summed_darks_divided(span, beam, write, tmp_path):
    esrf(tmp_path, beam, write, span)
    scan = open_scan(tmp_path)
    beam.check(scan)
    np.testing.assert_allclose(np.degrees(scan.angles), np.arange(40) * span / 40)
    assert (scan.pixel_size, scan.energy, scan.distance) == (0.65, 19.5, 35)
    beam.check(open_scan(tmp_path, darks="darkend0000.edf"))
    assert np.degrees(open_scan(tmp_path, angle_range=(10, 190)).angles[0]) == pytest.approx(10)


def test_esrf_averages_are_preferred_and_a_lost_frame_shifts_no_angle(beam, write, tmp_path):
    esrf(tmp_path, beam, write)
    write(tmp_path, "ref{:04}_0000.edf", beam.flats // 2)
    write(tmp_path, "refHST{:04}.edf", beam.flats[:1])
    (tmp_path / "core20007.edf").unlink()
    scan = open_scan(tmp_path)
    np.testing.assert_allclose(np.degrees(scan.angles), np.delete(beam.degrees, 7))
    np.testing.assert_allclose(scan.sinogram(2), np.delete(beam.lines[:, 2], 7, 0), atol=2e-4)
    assert "states 40 views, but only 39" in warnings_of(scan)


TOMCAT_LOG = """Beam energy  [keV]          : 21.000
Actual pixel size [um]      : 1.625
Number of projections       : 40
Number of darks             : 2
Number of flats             : 3
Number of inter-flats       : {}
Flat frequency              : {}
Rot Y min position  [deg]   : -90.000
Rot Y max position  [deg]   : 85.500
Angular step [deg]          : 4.500
"""


@pytest.mark.parametrize(("between", "opened"), [(0, ""), (2, "tif")])
def test_tomcats_one_series_is_divided_as_its_log_says(between, opened, beam, write, tmp_path):
    frames = [*beam.darks, *beam.flats, *beam.counts[:20], *beam.flats[:between], *beam.counts[20:], *beam.flats]
    write(tmp_path / "tif", "bone_B1{:04}.tif", frames, first=1)
    (tmp_path / "tif/bone_B1.log").write_text(TOMCAT_LOG.format(between, 10 * between))
    scan = open_scan(tmp_path / opened)
    beam.check(scan)
    np.testing.assert_allclose(np.degrees(scan.angles), beam.degrees - 90, atol=1e-9)
    assert (scan.pixel_size, scan.energy, scan.frames()["flats"].shape[0]) == (1.625, 21, 6 + between)


@pytest.mark.parametrize(("stated", "cause"), [((0, 0), "accounts for 48 frames"), ((2, 30), "does not look like")])
def test_a_tomcat_log_that_does_not_fit_the_frames_is_refused(stated, cause, beam, write, tmp_path):
    frames = [*beam.darks, *beam.flats, *beam.counts[:20], *beam.flats[:2], *beam.counts[20:], *beam.flats]
    write(tmp_path, "bone{:04}.tif", frames, first=1)
    (tmp_path / "bone.log").write_text(TOMCAT_LOG.format(*stated))
    with pytest.raises(InputError, match=cause):
        open_scan(tmp_path)


@pytest.mark.parametrize("with_settings", [True, False])
def test_als_flats_and_darks_carry_the_scans_name(with_settings, beam, write, tmp_path):
    write(tmp_path, "wood_0000_{:04}.tif", beam.counts)
    write(tmp_path, "woodbak_0000_{:04}.tif", [*beam.flats] * 4)
    write(tmp_path, "wooddrk_{:04}_0039.tif", beam.darks)
    if with_settings:
        (tmp_path / "wood.sct").write_text("-nangles 40\n-arange 175.5\n-pxsize 0.0013\n-senergy 24000.0\n")
    scan = open_scan(tmp_path)
    beam.check(scan)
    if with_settings:
        np.testing.assert_allclose(np.degrees(scan.angles), beam.degrees)
        assert (scan.pixel_size, scan.energy) == pytest.approx((1.3, 24))


@pytest.mark.parametrize("opened", ["", "Tomo"])
def test_imat_runs_are_tied_together_by_their_folders(opened, beam, write, tmp_path):
    runs = {"Dark_After": beam.darks, "Flat_Before": beam.flats, "Tomo": beam.counts, "Flat_After": beam.flats}
    for run, (name, frames) in enumerate((runs | {"180deg": beam.counts[:1]}).items()):
        write(tmp_path / name, f"IMAT0001{run}_flat_dark_shell_{name}_{{:03}}.tif", frames)
    scan = open_scan(tmp_path / opened)
    beam.check(scan)
    assert len(scan.paths) == 48


@pytest.mark.parametrize("opened", ["", "scan_0002/ccd/pco01"])
def test_petras_nested_folders_are_found(opened, beam, write, tmp_path):
    for number, frames in enumerate((beam.darks, beam.flats, beam.counts)):
        write(tmp_path / f"scan_{number:04}/ccd/pco01", "ccd_{:04}.tif", frames)
    beam.check(open_scan(tmp_path / opened))


def test_fits_frames_are_unsigned_as_their_header_says(beam, write, tmp_path):
    for name, frames in (("ct", beam.counts), ("ob", beam.flats), ("dc", beam.darks)):
        write(tmp_path, name + "_{}.fits", frames)
    scan = open_scan(tmp_path)
    beam.check(scan)
    assert scan.frames()["flats"].dtype == np.uint16
    (tmp_path / "ct_7.fits").write_bytes((tmp_path / "ct_7.fits").read_bytes()[:3000])
    with pytest.raises(InputError, match=r"ct_7\.fits is cut short"):
        open_scan(tmp_path)


def test_a_fits_cube_is_a_stack(beam, write, tmp_path):
    write(tmp_path, "cube.fits", [beam.lines.astype(np.float32)])
    beam.check(open_scan(tmp_path / "cube.fits"))


def test_any_single_series_can_be_divided_by_hand(beam, tmp_path):
    tifffile.imwrite(path := tmp_path / "all.tif", np.concatenate([beam.darks, beam.flats, beam.counts, beam.flats]))
    beam.check(open_scan(path, frames=(5, 45), flats="2:5,45:48", darks="0:2"))
    with pytest.raises(InputError, match="also be taken for views"):
        open_scan(path, flats="2:5")
    with pytest.raises(InputError, match="frames 0 to 47"):
        open_scan(path, frames=(5, 49))
