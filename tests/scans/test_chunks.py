"""Chunked and virtual HDF5 datasets, read without h5py's decoders and compared with them."""

import pickle
import threading

import h5py
import hdf5plugin
import numpy as np
import psutil
import pytest

from napari_localtomo import InputError
from napari_localtomo.preprocess.rows import _read
from napari_localtomo.scans import band, chunks, filters, open_scan, stacks
from napari_localtomo.scans.hdf5 import Hdf5Stack, opened

FILTERS = {
    "gzip": {"compression": "gzip"},
    "gzip, shuffle, checksum": {"compression": "gzip", "shuffle": True, "fletcher32": True},
    "lzf": {"compression": "lzf", "shuffle": True},
    "lz4": hdf5plugin.LZ4(nbytes=1000),
    "bitshuffle": hdf5plugin.Bitshuffle(cname="none"),
    "bitshuffle, lz4": hdf5plugin.Bitshuffle(),
    "bitshuffle, lz4, small blocks": hdf5plugin.Bitshuffle(nelems=16),
    "bitshuffle, zstd": hdf5plugin.Bitshuffle(cname="zstd"),
    "blosc": hdf5plugin.Blosc(cname="zstd", shuffle=hdf5plugin.Blosc.BITSHUFFLE),
    "zstd": hdf5plugin.Zstd(),
}
READING = {"values": "line-integrals", "axis_order": "projections", "angle_range": (0, 180)}
COUNTS = np.random.default_rng(0).poisson(900, (12, 45, 131)).astype(np.uint16)


@pytest.fixture(autouse=True)
def decoded(monkeypatch):
    """The thread of each chunk that was decoded, however small."""
    threads, decode = [], filters.decode
    monkeypatch.setattr(chunks, "_SMALL_CHUNK", 0)
    monkeypatch.setattr(filters, "decode", lambda *given: threads.append(threading.get_ident()) or decode(*given))
    return threads


def store(path, values=COUNTS, **how):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=values, **({"chunks": (1, *values.shape[1:]), "compression": "gzip"} | how))
    return path


def stack_of(path):
    with opened(path) as file:
        return Hdf5Stack(file, "data")


def damage(path, corner):
    with h5py.File(path, "r+") as file:
        file["data"].id.write_direct_chunk(corner, b"no deflated chunk")


@pytest.mark.parametrize("how", FILTERS.values(), ids=FILTERS)
def test_the_usual_filters_are_undone_without_h5py(tmp_path, monkeypatch, how):
    monkeypatch.delattr(h5py.Dataset, "__getitem__")
    noise = np.random.default_rng(0).integers(0, 2**16, COUNTS.shape, np.uint16)  # which filters skip, or store raw
    frames = np.array([0, 3, 4, 11])
    for values, chunk in (
        (COUNTS, (1, 45, 131)),
        (COUNTS.astype(">f4")[..., :128], (4, 15, 64)),
        (noise, (1, 45, 131)),
    ):
        stack = stack_of(store(tmp_path / "scan.h5", values, chunks=chunk, **how))
        np.testing.assert_array_equal(stack.read(frames, slice(7, 45)), values[frames, 7:])


def test_a_bitshuffled_block_that_is_packed_to_its_own_size_is_still_unpacked(tmp_path):
    values = np.random.default_rng(0).integers(0, 2**16, (1, 64, 4096), np.uint16)  # a block in each row
    for row in range(64):
        values[0, row, : 8 * row] &= 0xFFFE
    with h5py.File(store(tmp_path / "scan.h5", values, **hdf5plugin.Bitshuffle())) as file:
        blocks = filters._blocks(file["data"].id.read_direct_chunk((0, 0, 0))[1], values.nbytes, 16)[1]
    assert any(stop - start == whole for start, stop, whole in blocks)
    np.testing.assert_array_equal(stack_of(tmp_path / "scan.h5").read(np.arange(1), slice(None)), values)


@pytest.mark.parametrize("how", [hdf5plugin.BZip2(), {"scaleoffset": 0}, {}], ids=["bzip2", "scale-offset", "gzip"])
def test_other_filters_and_unwritten_chunks_are_left_to_h5py(tmp_path, how):
    with h5py.File(tmp_path / "scan.h5", "w") as file:  # its last chunks overhang the edges
        how = {"compression": "gzip", "fillvalue": 7, "chunks": (2, 20, 100), **how}
        file.create_dataset("data", COUNTS.shape, COUNTS.dtype, **how)[:8] = COUNTS[:8]
    found = stack_of(tmp_path / "scan.h5").read(np.arange(1, 12), slice(3, 44))
    np.testing.assert_array_equal(found[:7], COUNTS[1:8, 3:44])
    assert (found[7:] == 7).all()


def test_a_wrong_checksum_is_a_fault(tmp_path):
    path = store(tmp_path / "scan.h5", compression=None, fletcher32=True)
    with h5py.File(path, "r+") as file:
        stored = file["data"].id.read_direct_chunk((5, 0, 0))[1]
        file["data"].id.write_direct_chunk((5, 0, 0), bytes([stored[0] ^ 1]) + stored[1:])
    with pytest.raises(InputError, match=r"Frame 5 of /data in scan\.h5 cannot be read"):
        stack_of(path).read(np.arange(12), slice(0, 1))


LAYOUTS = {
    "one after another": [(np.s_[:6], np.s_[:6]), (np.s_[6:], np.s_[6:])],
    "interleaved": [(np.s_[::2], np.s_[:6]), (np.s_[1::2], np.s_[6:])],
    "modules with a gap": [(np.s_[:, :20, 5:], np.s_[:, 9:29, :126]), (np.s_[:, 25:], np.s_[:, :20])],
    "overlapping": [(np.s_[:], np.s_[:]), (np.s_[3], np.s_[8])],
    "every other row": [(np.s_[:, ::2], np.s_[:, :23]), (np.s_[:, 1::2], np.s_[:, :22])],
}


def virtual(folder, parts):
    layout = h5py.VirtualLayout(COUNTS.shape, COUNTS.dtype)
    for k, (placed, taken) in enumerate(parts):
        store(folder / f"{k}.h5", COUNTS + k)
        layout[placed] = h5py.VirtualSource(f"{k}.h5", "data", COUNTS.shape)[taken]
    with h5py.File(folder / "scan.h5", "w") as file:
        file.create_virtual_dataset("data", layout, fillvalue=3)
    return folder / "scan.h5"


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_virtual_dataset_reads_as_in_h5py(tmp_path, decoded, name):
    stack, frames = stack_of(virtual(tmp_path, LAYOUTS[name])), np.array([1, 2, 3, 7, 10])
    with h5py.File(tmp_path / "scan.h5") as file:
        np.testing.assert_array_equal(stack.read(frames, slice(4, 40)), file["data"][frames, 4:40])
    assert stack.grain == (1, 45, 131)
    assert bool(decoded) == (name != "every other row")


def test_a_damaged_module_spoils_its_own_rows(tmp_path):
    scan = open_scan(virtual(tmp_path, LAYOUTS["modules with a gap"]), **READING)
    damage(tmp_path / "0.h5", (4, 0, 0))
    assert [row for row, lines in _read(scan, range(45)) if isinstance(lines, InputError)] == list(range(20))


@pytest.mark.parametrize(("height", "spoiled", "most"), [(45, range(45), 5), (15, range(15, 30), 14 + 24)])
def test_a_damaged_chunk_is_named_without_a_search(tmp_path, decoded, height, spoiled, most):
    scan = open_scan(store(tmp_path / "scan.h5", chunks=(1, height, 131)), **READING)
    damage(tmp_path / "scan.h5", (4, spoiled[0], 0))
    rows = dict(_read(scan, range(45)))
    assert len(decoded) <= most
    for row in range(45):
        if row in spoiled:
            assert "Frame 4 of /data in scan.h5" in str(rows[row])
        else:
            np.testing.assert_array_equal(rows[row], COUNTS[:, row])


@pytest.mark.skipif(not psutil.LINUX, reason="counts the bytes that a process reads")
@pytest.mark.parametrize("link", ["none", "external", "virtual"])
def test_a_row_of_uncompressed_chunks_is_read_alone(tmp_path, link):
    values = np.ones((16, 256, 512), np.uint16)
    path = store(tmp_path / "frames.h5", values, compression=None)
    if link != "none":
        with h5py.File(path := tmp_path / "scan.h5", "w") as file:
            if link == "external":
                file["data"] = h5py.ExternalLink("frames.h5", "data")
            else:
                layout = h5py.VirtualLayout(values.shape, values.dtype)
                layout[:] = h5py.VirtualSource("frames.h5", "data", values.shape)
                file.create_virtual_dataset("data", layout)
    scan = open_scan(path, **READING)
    before = psutil.Process().io_counters().read_chars
    assert scan.sinogram(9).all()
    assert psutil.Process().io_counters().read_chars - before < values.nbytes / 20


def test_neighbouring_rows_are_decoded_once_on_several_threads(tmp_path, decoded, monkeypatch):
    monkeypatch.setattr(band, "_MOST_BYTES", 11 * COUNTS[:, 0].nbytes)
    monkeypatch.setattr(stacks, "threads", lambda: 2)
    scan = open_scan(store(tmp_path / "scan.h5"), **READING)
    empty = len(pickle.dumps(scan))
    for row in (20, *range(15, 26)):
        np.testing.assert_array_equal(scan.sinogram(row), COUNTS[:, row])
    assert len(decoded) == 12
    assert threading.get_ident() not in decoded
    assert len(pickle.dumps(scan)) < empty + 100
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(scan)).sinogram(44), COUNTS[:, 44])
    np.testing.assert_array_equal(scan.sinogram(26), COUNTS[:, 26])
    assert len(decoded) == 36

    store(tmp_path / "scan.h5", COUNTS // 9)
    np.testing.assert_array_equal(scan.sinogram(26), COUNTS[:, 26] // 9)
