import pickle

import h5py
import hdf5plugin
import numpy as np
import pint
import pytest
from nxtomo import NXtomo
from nxtomo.utils.transformation import DetYFlipTransformation

from napari_localtomo.core.errors import AmbiguousInput, InputError
from napari_localtomo.scans import open_scan


def write_nxtomo(path, beam, entry="entry0000", flipped=False):
    units, scan = pint.get_application_registry(), NXtomo()
    scan.instrument.detector.data = np.concatenate([beam.darks, beam.flats, beam.counts, beam.counts[:2]])
    scan.instrument.detector.image_key_control = [2] * 2 + [1] * 3 + [0] * 40 + [-1, 3]
    scan.sample.rotation_angle = np.r_[np.zeros(5), beam.degrees, 0, 0] * units.degree
    scan.instrument.detector.x_pixel_size = 6.5e-6 * units.meter
    scan.instrument.detector.distance = 0.12 * units.meter
    scan.energy = 19.0 * units.keV
    scan.control.data = np.r_[np.full(5, 200.0), np.linspace(200, 180, 40), 180, 180] * units.milliampere
    scan.instrument.detector.transformations.add_transformation(DetYFlipTransformation(flip=flipped))
    scan.save(str(path), entry)
    return path


def test_nxtomo_from_esrf_gives_views_and_metadata_without_alignment_frames(beam, tmp_path):
    scan = open_scan(write_nxtomo(tmp_path / "scan.nx", beam))
    beam.check(scan)
    np.testing.assert_allclose(np.degrees(scan.angles), beam.degrees)
    np.testing.assert_allclose(scan.monitor, np.linspace(1, 0.9, 40))
    assert (scan.pixel_size, scan.energy, scan.distance) == pytest.approx((6.5, 19, 120))
    assert "assumed" not in scan.summary


@pytest.mark.parametrize("flipped", [False, True])
def test_a_detector_flip_is_reported(beam, tmp_path, flipped):
    assert ("mirrored" in open_scan(write_nxtomo(tmp_path / "scan.nx", beam, flipped=flipped)).summary) == flipped


def test_several_entries_need_a_choice(beam, tmp_path):
    path = write_nxtomo(write_nxtomo(tmp_path / "scan.nx", beam), beam, "entry0001")
    with pytest.raises(AmbiguousInput, match=r"entry0000, /entry0001") as caught:
        open_scan(path)
    assert pickle.loads(pickle.dumps(caught.value)).option == "entry"
    beam.check(open_scan(path, entry="entry0001"))


@pytest.mark.parametrize("link", ["external", "virtual"])
def test_linked_frames_are_read_and_a_missing_file_is_named(link, beam, tmp_path):
    frames = np.concatenate([beam.darks, beam.flats, beam.counts])
    with h5py.File(tmp_path / "camera.h5", "w") as file:
        file.create_dataset("frames", data=frames, **hdf5plugin.Bitshuffle())
    with h5py.File(tmp_path / "scan.nxs", "w") as file:
        entry = file.create_group("entry/tomo")
        entry["definition"], entry["sample/rotation_angle"] = "NXtomo", np.r_[np.zeros(5), beam.degrees]
        entry["instrument/detector/image_key"] = [2.0] * 2 + [1.0] * 3 + [0.0] * 40
        if link == "external":
            entry["instrument/detector/data"] = h5py.ExternalLink("camera.h5", "frames")
        else:
            layout = h5py.VirtualLayout(frames.shape, frames.dtype)
            layout[:] = h5py.VirtualSource("camera.h5", "frames", frames.shape)
            entry.create_virtual_dataset("instrument/detector/data", layout)
    scan = open_scan(tmp_path / "scan.nxs")
    beam.check(scan)
    assert {path.name for path in scan.paths} == {"scan.nxs", "camera.h5"}
    (tmp_path / "camera.h5").unlink()
    for act in (scan.sinogram, lambda: open_scan(tmp_path / "scan.nxs")):
        with pytest.raises(InputError, match=r"camera\.h5.* missing"):
            act()


def test_any_hdf5_is_read_once_its_datasets_are_chosen(beam, tmp_path):
    with h5py.File(tmp_path / "own.h5", "w") as file:
        file["a"], file["b"], file["c"], file["motor"] = beam.counts, beam.flats, beam.darks, beam.degrees + 3
    with pytest.raises(AmbiguousInput, match=r"data_path.*/a \(40, 5, 48\)"):
        open_scan(tmp_path / "own.h5")
    scan = open_scan(tmp_path / "own.h5", data_path="/a", flats="/b", darks="c", angles_path="motor")
    beam.check(scan)
    assert np.degrees(scan.angles[0]) == pytest.approx(3)


def test_flats_can_come_from_another_scan(beam, exchange, tmp_path):
    other = str(write_nxtomo(tmp_path / "other.nx", beam))
    beam.check(open_scan(exchange(data_white=beam.flats // 2, data_dark=None), flats=other, darks=other))


def test_exchange_in_sinogram_order(beam, exchange):
    stacks = {"data": beam.counts, "data_white": beam.flats, "data_dark": beam.darks}
    beam.check(open_scan(exchange(**{name: stack.swapaxes(0, 1) for name, stack in stacks.items()})))


def test_one_row_of_a_120_gb_scan_is_read_alone(tmp_path):
    row = np.random.default_rng(1).random((1500, 2000), np.float32)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("exchange/data", (1500, 10000, 2000), "f4", chunks=(100, 1, 2000))[:, 77] = row
    np.testing.assert_array_equal(open_scan(tmp_path / "huge.h5").sinogram(77), row)


def test_a_corrupt_chunk_costs_only_its_row(beam, tmp_path):
    path = tmp_path / "scan.h5"
    with h5py.File(path, "w") as file:
        data = file.create_dataset("exchange/data", data=beam.lines, chunks=(40, 1, 48), compression="gzip")
        data.id.write_direct_chunk((0, 2, 0), b"damaged")
    scan = open_scan(path)
    np.testing.assert_allclose(scan.sinogram(3), beam.lines[:, 3], atol=1e-6)
    with pytest.raises(InputError, match=r"scan\.h5 cannot be read"):
        scan.sinogram(2)


def test_a_scan_is_pickled_and_leaves_its_file_free(beam, exchange):
    scan = pickle.loads(pickle.dumps(open_scan(exchange())))
    beam.check(scan)
    exchange(data=beam.counts[:20])
    with pytest.raises(InputError, match="has changed"):
        scan.sinogram()


def test_results_truncated_files_and_oversized_scans_are_refused(exchange):
    with h5py.File(path := exchange(), "a") as file:
        file.attrs["localtomo_result_version"] = 1
    with pytest.raises(InputError, match="saved result"):
        open_scan(path)
    path.write_bytes(exchange().read_bytes()[:9000])
    with pytest.raises(InputError, match="copied whole"):
        open_scan(path)
    with h5py.File(path, "w") as file:
        file.create_dataset("exchange/data", (10**10, 2, 10**6), "f4", chunks=(1, 1, 100))
    with pytest.raises(InputError, match="beyond the limit"):
        open_scan(path)
