"""Each facility's HDF5 files, as its own software writes them."""

import h5py
import numpy as np
import pytest

from napari_localtomo.core.errors import AmbiguousInput
from napari_localtomo.scans import open_scan


def write(path, datasets, units=None):
    with h5py.File(path, "a") as file:
        for name, values in datasets.items():
            file[name] = values
        for name, unit in (units or {}).items():
            file[name].attrs["units"] = unit
    return path


def warnings(scan):
    return " ".join(finding.text for finding in scan.findings if finding.warning)


@pytest.mark.parametrize(("suffix", "size"), [("", "20.5nm"), ("_avg", 20.5)])
def test_fxi_gives_frames_angles_energy_and_pixel_size(suffix, size, beam, tmp_path):
    datasets = {"img_tomo": beam.counts, f"img_bkg{suffix}": beam.flats, f"img_dark{suffix}": beam.darks}
    datasets |= {"angle": beam.degrees - 90, "X_eng": 8.35, "Pixel Size": size, "r_ini": 0.0}
    beam.check(scan := open_scan(write(tmp_path / "fly_scan_id_1.h5", datasets)))
    np.testing.assert_allclose(np.degrees(scan.angles), beam.degrees - 90)
    assert (scan.energy, scan.pixel_size) == pytest.approx((8.35, 0.0205))
    assert not scan.findings


@pytest.mark.parametrize("own_angles", [False, True])
def test_als_frames_keep_their_angles_where_one_is_missing(own_angles, beam, tmp_path):
    kept = np.delete(np.arange(40), 7)
    with h5py.File(tmp_path / "bone.h5", "w") as file:
        group = file.create_group("20160309_bone")
        group.attrs.update(nangles=np.bytes_("40"), arange="175.5", pxsize="0.00065", i0cycle="0")
        for k in kept:
            frame = group.create_dataset(f"20160309_bone_0000_{k:04}.tif", data=beam.counts[k : k + 1])
            frame.attrs["rot_angle"] = str((beam.degrees[k] + 10) * own_angles)
        for k in range(2):
            group[f"20160309_bonebak_{k:04}_0000.tif"] = beam.flats[:1]
            group[f"20160309_bonedrk_{k:04}_0039.tif"] = beam.darks[:1]
            group[f"20160309_bonebak_{k:04}_0039.tif"] = beam.flats[:1]
    scan = open_scan(tmp_path / "bone.h5")
    np.testing.assert_allclose(scan.read_rows(0, 5)[0], beam.lines[kept], atol=2e-4)
    np.testing.assert_allclose(np.degrees(scan.angles), beam.degrees[kept] + 10 * own_angles)
    assert scan.pixel_size == pytest.approx(0.65)
    assert "4 flats, 2 darks" in scan.summary


def mantid(path, beam, where, frames):
    keys, angles = [2] * 2 + [1] * 3 + [0] * 40, np.radians(np.r_[np.zeros(5), beam.degrees])
    entry = {"definition": "NXtomo", "instrument/detector/image_key": keys}
    entry |= {"sample/rotation_angle": angles, "data/rotation_angle": angles}
    datasets = {f"entry1/tomo_entry/{name}": values for name, values in entry.items()}
    datasets |= {where: frames, "recon/definition": "NXtomoproc", "recon/data/data": np.ones((5, 48, 48))}
    return open_scan(write(path, datasets, {name: "rad" for name in datasets if name.endswith("angle")}))


def test_mantids_processed_views_are_not_divided_by_the_flats_saved_with_them(beam, tmp_path):
    frames = np.concatenate([beam.darks, beam.flats, np.exp(-beam.lines)]).astype("f4")
    beam.check(scan := mantid(tmp_path / "saved.nxs", beam, "processed-data/data", frames))
    assert not scan.findings


def test_mantids_cropped_counts_are_divided(beam, tmp_path):
    frames = np.concatenate([beam.darks, beam.flats, beam.counts]).astype("f4")
    beam.check(mantid(tmp_path / "saved.nxs", beam, "processed-data/data", frames))


def test_mantids_stretched_integers_are_doubted(beam, tmp_path):
    frames = np.concatenate([part / part.max() * 32767 for part in (beam.darks, beam.flats, beam.counts)])
    scan = mantid(tmp_path / "saved.nxs", beam, "entry1/tomo_entry/instrument/detector/data", frames.astype("i2"))
    assert "Save the dataset as floats" in warnings(scan)


def nxtomo(path, beam, frames, more, units=None):
    entry = {"definition": "NXtomo", "instrument/detector/data": np.concatenate(frames)}
    entry["instrument/detector/image_key"] = np.repeat([2, 1, 0], [len(part) for part in frames])
    entry["sample/rotation_angle"] = np.r_[np.zeros(len(frames[0]) + len(frames[1])), beam.degrees]
    datasets = {f"entry/{name}": values for name, values in (entry | more).items()}
    return open_scan(write(path, datasets, {f"entry/{name}": unit for name, unit in (units or {}).items()}))


def test_the_propagation_distance_comes_before_the_detectors(beam, tmp_path):
    more = {"sample/propagation_distance": 0.048, "instrument/detector/distance": 1.2}
    frames = beam.darks, beam.flats, beam.counts
    assert nxtomo(tmp_path / "scan.nx", beam, frames, more, dict.fromkeys(more, "m")).distance == pytest.approx(48)


@pytest.mark.parametrize("counting", [False, True])
def test_each_frame_is_divided_by_its_exposure_time_once(counting, beam, tmp_path):
    times = np.r_[1, 1, 0.5, 0.5, 2, np.tile([3, 4], 20)]
    dark = beam.darks[0].astype(float)
    lit = dark + (np.concatenate([beam.flats, beam.counts]) - dark) * times[2:, None, None]
    more = {"instrument/detector/count_time": times, "control/data": 200 * times**counting}
    beam.check(scan := nxtomo(tmp_path / "scan.nx", beam, (beam.darks, lit[:3], lit[3:]), more))
    np.testing.assert_allclose(scan.monitor, 1)
    assert not warnings(scan)


@pytest.mark.parametrize("path", ["sample_motor_stack/detector_distance", "detector_motor_stack/setup/z"])
def test_aps_states_its_distance(path, exchange):
    name = f"measurement/instrument/{path}"
    assert open_scan(write(exchange(), {name: [32.5]}, {name: "mm"})).distance == 32.5


@pytest.mark.parametrize("prefix", ["", "rotation_"])
def test_a_stored_start_and_step_stand_in_for_theta(prefix, exchange):
    planned = {f"{prefix}start": [-20.0], f"{prefix}step": [9.0], "num_angles": [40]}
    path = write(exchange(theta=None), {f"process/acquisition/rotation/{name}": v for name, v in planned.items()})
    np.testing.assert_allclose(np.degrees(open_scan(path).angles), np.arange(-20, 340, 9))


def test_a_step_is_not_trusted_where_frames_are_missing(exchange):
    planned = {"process/acquisition/rotation/step": [4.0], "process/acquisition/rotation/num_angles": [45]}
    assert "40 of the 45 views" in warnings(open_scan(write(exchange(theta=None), planned)))


@pytest.mark.parametrize(("switch", "share"), [("Different", 0.25), ("Same", 1)])
def test_aps_flats_have_their_own_exposure_only_if_switched_on(switch, share, beam, exchange):
    path = exchange(data_white=beam.darks[0] + share * (beam.flats - beam.darks[0]))
    times = {"exposure_time": [0.2], "exposure_time_flat": [0.05], "different_flat_exposure": [switch.encode()]}
    beam.check(open_scan(write(path, {f"measurement/instrument/detector/{name}": v for name, v in times.items()})))


@pytest.mark.parametrize("darks", [None, np.zeros((1, 5, 48), "u2")])
def test_a_stored_dark_value_stands_in_for_darks(darks, beam, exchange):
    path = exchange(
        data=beam.counts - beam.darks[0] + 900, data_white=beam.flats - beam.darks[0] + 900, data_dark=darks
    )
    beam.check(open_scan(write(path, {"process/acquisition/dark_fields/dark_field_value": [900.0]})))
    assert "dark level" not in open_scan(path, darks="none").summary


def test_flats_from_before_and_after_are_averaged(beam, exchange):
    flats = beam.flats[:2].astype(float)
    beam.check(open_scan(exchange(data_white=None, data_white_pre=flats - 500, data_white_post=flats + 500)))


@pytest.mark.parametrize(
    "names", [("projections", "flat_fields", "dark_fields"), ("scan/tomo/data", "scan/open_beam/data", "scan/dc/data")]
)
def test_flats_and_darks_are_told_by_name_in_any_file(names, beam, tmp_path):
    datasets = dict(zip(names, (beam.counts, beam.flats, beam.darks), strict=True))
    beam.check(open_scan(write(tmp_path / "own.h5", datasets | {"theta": beam.degrees})))


def test_processed_frames_do_not_take_the_raw_frames_flats(beam, tmp_path):
    datasets = {"raw/views": beam.counts, "raw/flats": beam.flats, "done/lines": beam.lines, "theta": beam.degrees}
    with pytest.raises(AmbiguousInput, match="which dataset"):
        open_scan(write(tmp_path / "own.h5", datasets))
    beam.check(open_scan(tmp_path / "own.h5", data_path="done/lines"))
