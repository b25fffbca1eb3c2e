"""Faulty counts are repaired or warned of, and sound ones are left alone."""

from types import SimpleNamespace

import numpy as np
import pytest

from napari_localtomo.core.errors import InputError
from napari_localtomo.scans import scan_from_array
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, References, StoredAngles
from napari_localtomo.scans.scan import Scan
from napari_localtomo.scans.stacks import ArrayStack

DEGREES = np.arange(120) * 1.5
ACROSS = np.arange(96) - 47.5


def chord(radius, x=0.0, y=0.0):
    angles = np.radians(DEGREES)[:, None]
    return 2 * np.sqrt(np.clip(radius**2 - (ACROSS - x * np.cos(angles) - y * np.sin(angles)) ** 2, 0, None))


LINES = 0.007 * (chord(70, 5, 3) + chord(9, 20, -12))
"""A disc that overfills the detector, with a grain."""


def measure(level=20000, lines=LINES):
    rng = np.random.default_rng(3)
    gain = level * rng.normal(1, 0.03, (3, 96)) * (1 - (ACROSS / 120) ** 2)
    return SimpleNamespace(
        views=200 + rng.poisson(gain * np.exp(-lines)[:, None]),
        flats=200 + rng.poisson(gain, (8, 3, 96)),
        darks=190 + rng.poisson(10, (8, 3, 96)),
    )


def scan_of(counts, dtype="u2", dark_scale=1.0, monitor=None):
    views, flats, darks = (None if v is None else ArrayStack(v.astype(dtype)) for v in vars(counts).values())
    raw = RawScan("Array", views, angles=StoredAngles(DEGREES, "the test", "degrees"), monitor=monitor)
    raw.flats, raw.darks = flats and References(flats, "flats"), darks and References(darks, "darks", scale=dark_scale)
    raw.account.detected["monitor_path"] = "monitor"
    return Scan(raw, ReadOptions())


def told(scan, *, warning, row=1):
    return " ".join(found.text for found in (*scan.findings, *scan.row_findings(row)) if found.warning == warning)


def assert_right(scan, tolerance=0.07):
    np.testing.assert_allclose(scan.sinogram(1), LINES, atol=tolerance)
    assert abs(np.mean(scan.sinogram(1) - LINES)) < 0.002


@pytest.mark.parametrize("level", [60, 3000, 50000])
def test_sound_counts_raise_no_finding(level):
    scan = scan_of(measure(level))
    assert not told(scan, warning=True)
    assert not scan.findings


@pytest.mark.parametrize("level", [31000, 56000])
def test_unsigned_counts_stored_as_signed_are_restored(level):
    scan = scan_of(measure(level), "i2")
    np.testing.assert_array_equal(scan.read_rows(0, 3)[0], scan_of(measure(level)).read_rows(0, 3)[0])
    assert told(scan, warning=False).count("stored as signed") == 1


def test_counts_that_are_all_offset_below_zero_are_not_unwrapped():
    assert_right(scan_of(SimpleNamespace(**{k: v - 32768 for k, v in vars(measure(50000)).items()}), "i2"))


@pytest.mark.parametrize("ceiling", [4095, 16383, 65535, 65520, 60000])
def test_clipped_flats_are_warned_of(ceiling):
    counts = measure(ceiling)
    counts.flats = counts.flats.clip(max=ceiling)
    assert told(scan_of(counts), warning=True).count(f"of the flats are clipped at {ceiling}") == 1


def test_views_clipped_in_one_row_are_warned_of_in_that_row():
    counts = measure(3000)
    counts = SimpleNamespace(**{name: np.tile(frames, (1, 3, 1)) for name, frames in vars(counts).items()})
    counts.views[:, 8, :10] = 4095
    assert "of the views are clipped at 4095" in told(scan_of(counts), warning=True, row=8)
    assert not told(scan_of(counts), warning=True, row=7)


def test_lit_darks_and_unlit_flats_are_left_out():
    counts = measure()
    counts.darks[:5], counts.flats[:4] = counts.flats[:5] // 3, counts.darks[-1]
    assert_right(scan := scan_of(counts))
    assert [scan.frames()[role].shape[0] for role in ("flats", "darks")] == [4, 3]
    assert not told(scan, warning=True)


def test_darks_that_are_all_lit_are_warned_of():
    counts = measure()
    counts.darks = measure(3000).flats
    assert "darks are not dark" in told(scan_of(counts), warning=True)


def test_a_summed_dark_is_scaled():
    counts = measure()
    counts.darks = counts.darks.sum(axis=0, keepdims=True)
    assert_right(scan_of(counts, dark_scale=1 / 8))


def test_views_brighter_than_their_flats_are_warned_of():
    counts = measure()
    counts.flats = measure(5000).flats
    assert "as bright as the flats" in told(scan_of(counts), warning=True)


@pytest.mark.parametrize(("lost", "warning"), [([0], False), ([30, 77], False), (list(range(50, 55)), True)])
def test_views_without_beam_are_interpolated_and_so_is_their_monitor(lost, warning):
    counts, monitor = measure(), np.ones(120)
    counts.views[lost], monitor[lost] = counts.darks[: len(lost)] + 2, 1e-4
    assert_right(scan := scan_of(counts, monitor=monitor), 0.09)
    np.testing.assert_allclose(scan.monitor, 1)
    assert f"without beam were interpolated from their neighbours: {lost[0]}" in told(scan, warning=warning)


def test_a_long_loss_of_beam_is_refused():
    counts = measure()
    counts.views[40:70] = counts.darks[0] + 3
    with pytest.raises(InputError, match="30 of 120 views are blank"):
        scan_of(counts).sinogram()


def test_a_plate_seen_edge_on_has_not_lost_the_beam():
    plate = np.minimum(0.4 / np.abs(np.cos(np.radians(DEGREES + 0.1))), 5)[:, None] + 0 * ACROSS
    scan = scan_of(measure(50000, plate))
    assert scan.read_rows(1, 2)[1].tolist() == [0]


@pytest.mark.parametrize(("dtype", "filler"), [("u2", 0), ("u2", 65535), ("i4", -1), ("u4", 2**32 - 1)])
def test_a_gap_between_modules_is_bridged_and_warned_of(dtype, filler):
    counts = measure()
    counts.views[..., 80:86] = counts.flats[..., 80:86] = filler
    assert_right(scan := scan_of(counts, dtype))
    assert told(scan, warning=True).startswith("Columns 80 to 85 measured next to nothing")


@pytest.mark.parametrize("role", ["views", "flats"])
def test_a_weak_column_is_interpolated(role):
    counts = measure()
    frames = getattr(counts, role)
    frames[..., 70] = 200 + (frames[..., 70] - 200) // 20
    assert_right(scan := scan_of(counts))
    assert told(scan, warning=False) == "Dead or weak columns were interpolated: 70."


def test_columns_behind_the_slits_are_to_be_cropped():
    counts = measure()
    counts.views[..., :9], counts.flats[..., :9] = measure(30).views[..., :9], measure(30).flats[..., :9]
    assert told(scan_of(counts), warning=True).startswith("Columns 0 to 8 get next to no beam")


@pytest.mark.parametrize("flats", [None, np.zeros((1, 3, 96))])
def test_counts_without_flats_name_the_remedy(flats):
    counts = measure()
    counts.flats = flats
    assert "--flats" in told(scan_of(counts), warning=True)


def test_float_counts_without_flats_are_doubted():
    scan = scan_from_array(measure(lines=0.1 * LINES).views - 199.5, angle_range=(0, 180))
    assert "--values" in told(scan, warning=True)


def test_truncated_transmission_is_told_from_line_integrals():
    counts = measure(lines=LINES * 0.8)
    transmission = (counts.views - 200) / (counts.flats.mean(axis=0) - 200)
    for stored in (transmission, -np.log(transmission)):
        scan = scan_from_array(stored, angle_range=(0, 180))
        np.testing.assert_allclose(scan.sinogram(1), 0.8 * LINES, atol=0.06)
        assert ("--values" in told(scan, warning=True)) == (stored is transmission)


def test_columns_that_an_opaque_grain_passes_keep_their_other_views():
    counts = measure(lines=2 * LINES)
    starved = chord(8, 15, 0) > 0
    counts.views[:, 1][starved] = 150
    scan = scan_of(counts)
    assert scan.read_rows(1, 2)[1].tolist() == [starved.sum()]
    assert "bad pixels repaired" in told(scan, warning=True)
