import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from napari_localtomo import InputError
from napari_localtomo.preprocess import rows as module
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions, PhaseOptions
from napari_localtomo.preprocess.rows import prepared_rows, rows_per_read
from napari_localtomo.scans import ReadOptions, scan_from_array
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

READING = {"values": "line-integrals", "axis_order": "projections"}
PHASES = {"absorption": PhaseOptions(), "phase": PhaseOptions(delta_beta=50, energy=20, distance=10)}  # L = 1.6 px
DETECTOR = DetectorOptions(pixel_size=1, center=30.2, tilt=2, columns=(3, 60), binning=2)
CLEANING = CleanOptions(zingers=True)
either = pytest.mark.parametrize("phase", PHASES.values(), ids=PHASES)


@pytest.fixture
def lines():
    return np.random.default_rng(0).uniform(0.5, 1, (24, 40, 64)).astype(np.float32)


def prepare(lines, first, stop, phase, cleaning=CLEANING, detector=DETECTOR, **more):
    return dict(prepared_rows(scan_from_array(lines, **READING), first, stop, cleaning, phase, detector, **more))


@either
def test_a_row_is_the_same_in_any_block_and_as_a_single_slice(lines, phase, monkeypatch):
    whole = prepare(lines, 0, 40, phase)
    assert list(whole) == list(range(40))
    monkeypatch.setattr(module, "_SUMS", 4 * 24 * 64 * 3)
    monkeypatch.setattr(module, "_MOST_READ", 2)
    parts = prepare(lines, 0, 1, phase) | prepare(lines, 17, 25, phase) | prepare(lines, 38, 40, phase)
    for row, views in parts.items():
        recipe = Recipe(row=row, reading=ReadOptions(**READING), cleaning=CLEANING, phase=phase, detector=DETECTOR)
        for other in (views, Pipeline(lines).prepare(recipe)[1]):
            np.testing.assert_array_equal(other.sinogram, whole[row].sinogram)
            assert (other.geometry.center, other.notes) == (whole[row].geometry.center, whole[row].notes)


@either
def test_a_bad_row_spoils_no_other(lines, phase):
    lines[:] = lines[:, :1]
    sound = prepare(lines, 0, 40, phase)
    lines[:, 21] = np.nan
    result = prepare(lines, 0, 40, phase)
    assert list(result) == list(range(40))
    assert "Row 21" in str(result.pop(21))
    for row, views in result.items():
        np.testing.assert_allclose(views.sinogram, sound[row].sinogram, atol=1e-5)
    np.testing.assert_array_equal(prepare(lines, 22, 23, phase)[22].sinogram, result[22].sinogram)
    assert ("from row 21" in " ".join(result[22].notes)) == bool(phase.delta_beta)


@pytest.mark.parametrize(
    ("cleaning", "detector", "cause"),
    [
        ({"drift": "monitor"}, {}, "no beam monitor"),
        ({"drift": "air", "air_columns": (60, 70)}, {}, "Air columns"),
        ({"stripes": "sorting", "stripe_size": 41}, {}, "stripe size"),
        ({}, {"columns": (0, 4)}, "8 columns"),
        ({}, {"center": 90}, "outside columns"),
        ({}, {"center": 2, "tilt": 9}, "tilt of 9°"),
        ({}, {"binning": 16}, "Bin less"),
    ],
)
def test_a_fault_in_the_settings_is_raised(lines, cleaning, detector, cause):
    with pytest.raises(InputError, match=cause):
        prepare(lines, 0, 3, PhaseOptions(), CleanOptions(**cleaning), DetectorOptions(**detector))


@either
def test_progress_moves_forwards_and_can_stop_the_work(lines, phase):
    fractions = []
    prepare(lines, 5, 9, phase, progress=lambda fraction, stage: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert 0.5 < fractions[-1] <= 1

    def cancel(fraction, stage):
        if fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prepare(lines, 5, 9, phase, progress=cancel)


@either
def test_memory_does_not_grow_with_the_rows(phase):
    def peak(rows):
        scan = scan_from_array(np.broadcast_to(np.float32(1), (90, rows, 256)), **READING)
        tracemalloc.start()
        count = sum(1 for _ in prepared_rows(scan, 0, rows, CleanOptions(), phase, DetectorOptions(pixel_size=1)))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == rows
        return used

    assert peak(220) < 1.2 * peak(90)


def test_blocks_are_taller_with_phase_retrieval():
    scan = SimpleNamespace(shape=(1800, 2000, 2048))
    plain, retrieved = (rows_per_read(scan, phase, DetectorOptions(pixel_size=1)) for phase in PHASES.values())
    assert 1 < plain < retrieved < 1.5e9 / (4 * 1800 * 2048)
