"""A compressed scan is decoded once, and its unpacked copy is never believed unchecked."""

import gzip
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile

from napari_localtomo import InputError
from napari_localtomo.preprocess.options import DetectorOptions, PhaseOptions
from napari_localtomo.preprocess.rows import _read
from napari_localtomo.preprocess.sinogram import lay_out
from napari_localtomo.scans import chunks, filters, open_scan
from napari_localtomo.volume import unpacking
from napari_localtomo.volume.engine import local_engine
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.unpacking import drop_unpacked, unpacked_bytes, unpacked_scan, unpacking_tasks
from napari_localtomo.workflow.recipe import Recipe

VIEWS, ROWS, COLUMNS = 20, 30, 32
RANDOM = np.random.default_rng(0)
FRAMES = {
    "data": RANDOM.poisson(5000, (VIEWS, ROWS, COLUMNS)).astype(np.uint16),
    "data_white": RANDOM.poisson(9000, (3, ROWS, COLUMNS)).astype(np.uint16),
    "data_dark": RANDOM.poisson(100, (2, ROWS, COLUMNS)).astype(np.uint16),
}
ALL = range(ROWS)


@pytest.fixture
def decoded(monkeypatch):
    chunk_sizes, decode = [], filters.decode
    monkeypatch.setattr(chunks, "_SMALL_CHUNK", 0)
    monkeypatch.setattr(filters, "decode", lambda *given: chunk_sizes.append(given[-1]) or decode(*given))
    return chunk_sizes


def hdf5(folder, chunk=(1, ROWS, COLUMNS), axes=(0, 1, 2), frames=FRAMES, compression="gzip"):
    with h5py.File(folder / "scan.h5", "w") as file:
        for name, values in frames.items():
            values = values.transpose(axes)
            shape = tuple(np.minimum(chunk, values.shape))
            file.create_dataset(f"exchange/{name}", data=values, chunks=shape, compression=compression)
    return folder / "scan.h5"


def series(folder, suffix, write):
    for name, values in zip(("tomo", "flat", "dark"), FRAMES.values(), strict=True):
        for number, frame in enumerate(values):
            write(folder / f"{name}_{number:03}{suffix}", frame)
    return folder


def tiff(path, frame):
    tifffile.imwrite(path, frame, compression="zlib", photometric="minisblack")


def edf(path, frame):
    from fabio.edfimage import EdfImage

    EdfImage(data=frame).write(str(path.with_suffix("")))
    path.write_bytes(gzip.compress(path.with_suffix("").read_bytes()))
    path.with_suffix("").unlink()


def fits(path, frame):
    from astropy.io import fits

    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(frame)]).writeto(path)


def pages(folder):
    for name, values in zip(("tomo", "flat", "dark"), FRAMES.values(), strict=True):
        tiff(folder / f"{name}.tif", values)
    return folder / "tomo.tif"


def job_of(folder, write=hdf5, order="projections", phase=None):
    (folder / "scan").mkdir()
    (folder / "work").mkdir()
    scan = open_scan(write(folder / "scan"), angle_range=(0, 180), axis_order=order)
    recipe = Recipe(phase=phase or PhaseOptions(), detector=DetectorOptions(pixel_size=1))
    return Job(scan, recipe, lay_out(scan, recipe.detector).grid, range(scan.shape[1]), folder / "work", ".zarr")


def unpack(job, rows=ALL, workers=2):
    """Returns the count of frames."""
    ticks = []
    with local_engine(job, workers) as engine:
        engine(pickle.loads(pickle.dumps(unpacking_tasks(job, rows))), ticks.append)
    return sum(ticks)


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    job = job_of(tmp_path_factory.mktemp("plain"), lambda folder: hdf5(folder, compression=None))
    assert (unpacking_tasks(job, ALL), unpacked_bytes(job, ALL), unpacked_scan(job, ALL)) == ([], 0, job.scan)
    return job.scan.read_rows(0, ROWS)[0]


def mixed(path, frame):
    tiff(path, frame.astype(np.float32) if "017" in path.name else frame)


STORED = {
    "HDF5": (hdf5, "projections"),
    "HDF5 in boxes": (lambda folder: hdf5(folder, (7, 8, 16)), "projections"),
    "HDF5 as sinograms": (lambda folder: hdf5(folder, (ROWS, 1, COLUMNS), (1, 0, 2)), "sinograms"),
    "HDF5 transposed": (lambda folder: hdf5(folder, (ROWS, COLUMNS, 1), (1, 2, 0)), "transposed"),
    "horizontal": (lambda folder: hdf5(folder, (1, COLUMNS, ROWS), (0, 2, 1), compression=None), "horizontal"),
    "TIFF of mixed types": (lambda folder: series(folder, ".tif", mixed), "projections"),
    "TIFF pages": (pages, "projections"),
    "EDF": (lambda folder: series(folder, ".edf.gz", edf), "projections"),
    "FITS": (lambda folder: series(folder, ".fits", fits), "projections"),
}


@pytest.mark.parametrize("stored", STORED.values(), ids=STORED)
def test_the_unpacked_copy_alone_gives_the_same_line_integrals(tmp_path, truth, monkeypatch, stored):
    monkeypatch.setattr(unpacking, "_PIECE", 5000)
    job = job_of(tmp_path, *stored)
    assert unpack(job, range(3, 29)) == VIEWS + 5
    (tmp_path / "scan").rename(tmp_path / "away")
    np.testing.assert_array_equal(unpacked_scan(job, ALL).read_rows(3, 29)[0], truth[:, 3:29])


@pytest.mark.parametrize("chunk", [(1, ROWS, COLUMNS), (5, 10, COLUMNS)])
def test_each_chunk_is_decoded_once_with_the_margins_of_phase_retrieval(tmp_path, decoded, monkeypatch, chunk):
    monkeypatch.setattr(unpacking, "_PIECE", 4000)
    phase = PhaseOptions(delta_beta=5, energy=20, distance=10)  # which reaches 8 rows
    job, rows = job_of(tmp_path, lambda folder: hdf5(folder, chunk), phase=phase), range(10, 20)
    assert chunk[0] > 1 or len(decoded) == 16 + 5  # the sample by which the scan is checked as it opens
    decoded.clear()
    unpack(job, rows)
    for row in range(2, 28):
        unpacked_scan(job, rows).sinogram(row)
    assert sum(decoded) == sum(values.nbytes for values in FRAMES.values())
    assert unpacked_bytes(job, rows) == pytest.approx(sum(f.stat().st_size for f in job.folder.glob("*/*")), rel=0.06)
    assert unpacking_tasks(job, rows) == []
    assert len(unpacking_tasks(job, ALL)) == 4
    drop_unpacked(job)
    assert not any(job.folder.iterdir())


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def test_a_damaged_copy_is_not_believed_and_is_made_again(tmp_path, truth):
    job = job_of(tmp_path)
    unpack(job)
    path = job.folder / "unpacked" / "projections-0.rows"
    whole, row = path.read_bytes(), 16 * COLUMNS * 2 + 4
    for damaged in (
        None,
        b"",
        whole[:-1],
        flip(whole, 5000),
        flip(whole, len(whole) - 20),
        bytes(2 * row) + whole[2 * row :],
        whole[row : 2 * row] + whole[:row] + whole[2 * row :],
        path.with_name("flats-0.rows").read_bytes(),
    ):
        path.unlink() if damaged is None else path.write_bytes(damaged)
        np.testing.assert_array_equal(unpacked_scan(job, ALL).read_rows(0, ROWS)[0], truth)
        assert unpack(job) == 16
        assert path.read_bytes() == whole


def damage(job, corner):
    with h5py.File(job.scan.paths[0], "r+") as file:
        file["exchange/data"].id.write_direct_chunk(corner, b"no deflated chunk")


def test_a_damaged_frame_stops_the_work(tmp_path, decoded):
    job = job_of(tmp_path)
    damage(job, (2, 0, 0))
    decoded.clear()
    stage, frames = unpacking_tasks(job, ALL)[0]
    with pytest.raises(InputError, match=r"Frame 2 of /exchange/data in scan\.h5"):
        stage(job, frames, lambda frames: None)
    assert len(decoded) == 3
    assert not any((job.folder / "unpacked").iterdir())


def test_a_damaged_file_is_named(tmp_path):
    job = job_of(tmp_path, lambda folder: series(folder, ".tif", tiff))
    path = tmp_path / "scan" / "tomo_007.tif"
    path.write_bytes(flip(path.read_bytes(), path.stat().st_size - 50))
    with pytest.raises(InputError, match=r"tomo_007\.tif cannot be read"):
        unpack(job)


def test_a_damaged_part_of_a_frame_spoils_only_its_rows(tmp_path, truth):
    job = job_of(tmp_path, lambda folder: hdf5(folder, (1, 10, COLUMNS)))
    damage(job, (2, 10, 0))
    unpack(job)
    for row, lines in _read(unpacked_scan(job, ALL), ALL):
        if 10 <= row < 20:
            assert "Frame 2" in str(lines)
        else:
            np.testing.assert_array_equal(lines, truth[:, row])


def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "_PIECE", 16 * 64 * 256 * 2)

    def peak(rows):
        (tmp_path / str(rows)).mkdir()
        frames = {"data": np.full((16, rows, 256), 900, np.uint16)}
        job = job_of(tmp_path / str(rows), lambda folder: hdf5(folder, (1, rows, 256), frames=frames))
        tracemalloc.start()
        unpack(job, range(rows), workers=1)
        unpacked_scan(job, range(rows)).sinogram(5)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(640) < 1.5 * peak(64)
