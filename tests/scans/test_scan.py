import dask.array as da
import numpy as np
import pytest

from napari_localtomo.core.errors import AmbiguousInput, InputError
from napari_localtomo.scans import open_scan, scan_from_array


def test_dead_pixels_are_repaired_and_counted_alike_in_any_range_of_rows(beam, exchange):
    beam.counts[3, 1, 22], beam.counts[9, 1, 25], beam.flats[:, 3, 24] = 0, 50, 0
    scan = open_scan(exchange())
    lines, repaired = scan.read_rows(0, 5)
    assert repaired.tolist() == [0, 2, 0, 40, 0]
    np.testing.assert_allclose(lines, beam.lines, atol=0.01)
    np.testing.assert_array_equal(scan.read_rows(1, 4)[0], lines[:, 1:4])
    np.testing.assert_array_equal(np.stack([scan.sinogram(row) for row in range(5)], axis=1), lines)


@pytest.mark.parametrize("count", [2, 3])
def test_a_zinger_in_a_flat_leaves_no_stripe(count, beam, exchange):
    beam.flats[1, 2, 20] = 65000
    beam.check(open_scan(exchange(data_white=beam.flats[:count])))


def test_a_dead_row_is_an_error_and_leaves_the_others(beam, exchange):
    beam.counts[:, 2] = 0
    scan = open_scan(exchange())
    np.testing.assert_allclose(scan.sinogram(1), beam.lines[:, 1], atol=2e-4)
    with pytest.raises(InputError, match="row 2, 100%"):
        scan.sinogram(2)


def test_an_unfinished_scan_is_refused(beam, exchange):
    beam.counts[30:] = 0
    with pytest.raises(InputError, match="10 of 40 views are blank"):
        open_scan(exchange()).sinogram()


def test_few_nans_are_repaired_and_many_refused(beam):
    damaged = beam.lines.copy()
    damaged[4, 0, 25], damaged[:, 1, :10] = np.nan, np.nan
    lines, repaired = (scan := scan_from_array(damaged)).read_rows(0, 1)
    np.testing.assert_allclose(lines, beam.lines[:, :1], atol=0.01)
    assert repaired.tolist() == [1]
    assert np.isnan(damaged[4, 0, 25])
    with pytest.raises(InputError, match="400 NaN"):
        scan.sinogram(1)


@pytest.mark.parametrize(
    ("kind", "store"),
    [
        ("line-integrals", lambda lines: lines),
        ("transmission", lambda lines: np.exp(-lines)),
        ("counts", lambda lines: 30000.5 * np.exp(-lines)),
        ("counts", lambda lines: np.round(30000 * np.exp(-lines)).astype(np.uint16)),
    ],
)
def test_a_bare_file_opens_and_says_what_was_assumed(kind, store, beam, exchange):
    scan = open_scan(exchange(data=store(beam.lines), data_white=None, data_dark=None, theta=None))
    beam.check(scan)
    assert f"{kind.replace('-', ' ')} assumed" in scan.summary
    assert "0° to 180° (end excluded) assumed" in scan.summary


@pytest.mark.parametrize("scale", [0.01, 300])
def test_a_truncated_tube_is_not_taken_for_intensities(scale):
    x = np.tile(np.linspace(-30, 30, 64), (50, 1))
    tube = 2 * scale * (np.sqrt(50**2 - x**2) - np.sqrt(35**2 - x**2))
    np.testing.assert_allclose(scan_from_array(tube).sinogram(), tube, rtol=1e-6)


def test_truncated_transmission_is_doubted_and_can_be_declared(beam):
    stored = np.exp(-beam.lines[:, 4, 16:32])
    assert "the edges are bright" in scan_from_array(stored).summary
    np.testing.assert_allclose(scan_from_array(stored, values="transmission").sinogram(), -np.log(stored), atol=1e-6)


def test_frames_already_divided_by_their_flats_are_not_divided_again(beam, exchange):
    path = exchange(data=np.exp(-beam.lines))
    with pytest.raises(AmbiguousInput, match="already divided"):
        open_scan(path)
    beam.check(open_scan(path, values="transmission"))


def test_a_dask_array_is_computed_only_where_it_is_read(beam):
    computed = []

    def block(block_id):
        computed.append(block_id[1])
        return beam.lines[:, :1]

    array = da.map_blocks(block, chunks=((40,), (1,) * 1000, (48,)), meta=np.empty((0, 0, 0)))
    np.testing.assert_allclose(scan_from_array(array).sinogram(3), beam.lines[:, 0], atol=1e-6)
    assert len(set(computed)) <= 4


@pytest.mark.parametrize(
    ("name", "options", "shape", "span"),
    [
        ("tooth.h5", {}, (181, 2, 640), 179.005),
        ("dendrite-local.tif", {}, (360, 1, 1260), 179.5),
        ("cylinder-360.tiff", {"angle_range": (0, 360)}, (1125, 1, 924), 359.68),
        ("rods", {"angle_range": (0, 360), "end_included": True}, (376, 8, 835), 360),
        ("dead-pixels-360.tif", {"angle_range": (0, 360), "end_included": True}, (459, 1, 503), 360),
        ("grain", {}, (91, 135, 160), 180),
        ("grain/tiffs", {}, (91, 135, 160), 180),
        ("diad/k11-18014.nxs", {}, (3001, 22, 26), 180),
        ("no-angles.h5", {}, (11, 50, 50), 163.64),
        ("radiograph.edf", {}, (1, 540, 640), 0),
    ],
)
def test_measured_scans_give_line_integrals(name, options, shape, span, measured):
    scan = open_scan(measured(name), **options)
    assert scan.shape == shape
    assert np.degrees(np.ptp(scan.angles)) == pytest.approx(span, abs=0.01)
    low, high = np.percentile(scan.sinogram(shape[1] // 2), [2, 98])
    assert -0.2 < low <= high < 4


def test_a_measured_broken_link_is_named(measured):
    with pytest.raises(InputError, match=r"pco1-112482\.hdf"):
        open_scan(measured("broken-link.nxs"))


def test_the_largest_float_that_stands_for_infinity_is_repaired(beam):
    lines = beam.lines[:, 0].astype(np.float32)
    lines[3, 24] = np.finfo(np.float32).max
    np.testing.assert_allclose(scan_from_array(lines).sinogram(0), beam.lines[:, 0], atol=0.01)
