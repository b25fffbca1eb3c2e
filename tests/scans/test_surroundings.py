"""What lies around a scan: our own outputs, brackets in names, a writer's lock, and links that lead nowhere."""

import errno
import gzip
import sys

import h5py
import numpy as np
import pytest
import tifffile

from napari_localtomo import InputError
from napari_localtomo.scans import ReadOptions, hdf5, images, open_scan
from napari_localtomo.scans.own_files import RESULT_MARK, SOFTWARE, VOLUME_MARK
from napari_localtomo.storage.recipes import recipe_from_text, recipe_to_text
from napari_localtomo.workflow.recipe import Recipe

HALF_TURN = {"angle_range": (0, 180)}


def save_outputs(folder, name, frame):
    """A result, a slice, a series with a ruined slice, an OME-Zarr and a work folder, all of the frames' size."""
    with h5py.File(folder / f"{name}.nxs", "w") as file:
        file["data"], file.attrs[RESULT_MARK] = frame, 1
    tifffile.imwrite(folder / f"{name}.tif", frame, software=SOFTWARE)
    series, work = folder / f"{name}_volume", folder / f"{name}.partial"
    for slices in (series, work / "0123" / "unfinished"):
        slices.mkdir(parents=True)
        tifffile.imwrite(slices / "slice_00000.tif", frame, software=SOFTWARE)
        (slices / "slice_00001.tif").write_bytes(bytes(100))
        np.save(slices / "uncertainty.npy", frame)
    (series / f"{VOLUME_MARK}.json").write_text("{}")
    (work / "localtomo.lock").touch()
    (folder / f"{name}.zarr").mkdir()
    (folder / f"{name}.zarr" / ".zattrs").write_text(f'{{"{VOLUME_MARK}": {{}}}}')


@pytest.mark.parametrize("flats", [None, "flat*", "flat*/*"])
def test_our_outputs_change_nothing(beam, write, tmp_path, flats):
    write(tmp_path, "rock/rock_{:03}.tif", beam.counts)
    write(tmp_path, "flats/rock_{:03}.tif", beam.flats)
    write(tmp_path, "darks/ccd/rock_{:03}.tif", beam.darks)
    before = open_scan(tmp_path / "rock", flats=flats, **HALF_TURN)
    for folder, name in ((".", "flat"), (".", "rock"), ("rock", "dark"), ("rock", "rock_040"), ("darks", "a")):
        save_outputs(tmp_path / folder, name, beam.flats[0] // 2)
    after = open_scan(tmp_path / "rock", flats=flats, **HALF_TURN)
    assert (after.paths, after.account, after.findings) == (before.paths, before.account, before.findings)
    beam.check(after)


def test_a_saved_result_is_not_taken_when_it_is_named_as_the_flats(beam, exchange, tmp_path):
    save_outputs(tmp_path, "flat", beam.flats[0])
    for name in ("flat.nxs", "flat.nxs::/data", "flat_volume", "flat_volume/uncertainty.npy"):
        with pytest.raises(InputError, match="No flats were found"):
            open_scan(exchange(), flats=name)


def test_a_saved_slice_of_a_frame_s_very_size_and_name_is_not_read(beam, tmp_path):
    for view, frame in enumerate(beam.lines):
        software = SOFTWARE if view == 17 else "x" * len(SOFTWARE)
        tifffile.imwrite(tmp_path / f"rock_{view:03}.tif", frame, software=software)
    with pytest.raises(InputError, match=r"rock_017\.tif is a saved result"):
        open_scan(tmp_path, **HALF_TURN).sinogram(0)


@pytest.mark.parametrize("pattern", ["b[2]/x[3]_*.tif", "b[2]/x*_[0-2].tif", "b[[]2]/*", "b[2]"])
def test_brackets_in_names_survive_a_recipe(beam, write, tmp_path, monkeypatch, pattern):
    folder = tmp_path / "run[1]"
    write(folder, "scan/rock[a]_{}.tif", beam.counts)
    write(folder, "b[2]/x[3]_{}.tif", beam.flats)
    write(folder, "c/y_{}.tif", beam.darks)
    write(tmp_path, "run1/c/y_{}.tif", beam.darks * 50)  # what the brackets would match
    monkeypatch.chdir(folder)
    given = ReadOptions(flats=str(folder / pattern), darks="c/y_*", data_path="rock[a]_*")
    saved = recipe_from_text(recipe_to_text(Recipe(reading=given)), "recipe").reading
    monkeypatch.chdir(tmp_path)
    beam.check(open_scan(folder / "scan", flats=saved.flats, darks=saved.darks, data_path=saved.data_path, **HALF_TURN))


@pytest.mark.skipif(sys.platform == "win32", reason="holds the lock with flock")
@pytest.mark.parametrize("way", ["itself", "external", "virtual"])
def test_a_file_that_its_writer_holds_is_called_so(beam, exchange, tmp_path, way):
    import fcntl

    held = path = exchange()
    if way != "itself":
        with h5py.File(path := tmp_path / "master.h5", "w") as file:
            if way == "external":
                file["exchange/data"] = h5py.ExternalLink("scan.h5", "exchange/data")
            else:
                layout = h5py.VirtualLayout(beam.counts.shape, np.float32)
                layout[:] = h5py.VirtualSource("scan.h5", "exchange/data", beam.counts.shape)
                file.create_virtual_dataset("exchange/data", layout)
    scan = open_scan(path, **HALF_TURN)
    with held.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        for read in (lambda: open_scan(path, **HALF_TURN), scan.sinogram):
            with pytest.raises(InputError, match=r"scan\.h5 is open for writing in another program"):
                read()


def test_a_file_opens_where_there_are_no_locks(beam, exchange, monkeypatch):
    path, plain = exchange(), h5py.File

    def without_locks(*given, locking=None, **more):
        if locking is not False:
            raise OSError(errno.ENOLCK, f"Unable to open file (unable to lock file, errno = {errno.ENOLCK}, error ...)")
        return plain(*given, locking=False, **more)

    monkeypatch.setattr(h5py, "File", without_locks)
    beam.check(open_scan(path))


def branching_groups(file):
    for level in range(9):
        for branch in range(12):
            file[f"g{level}/{branch}"] = h5py.SoftLink(f"/g{level + 1}")


def links_to_the_root(file):
    for branch in range(300):
        file[str(branch)] = h5py.SoftLink("/")


def soft_loop(file):
    file["exchange/data"], file["other"] = h5py.SoftLink("/other"), h5py.SoftLink("/exchange/data")


def external_loop(file):
    file["exchange/data"] = h5py.ExternalLink("scan.h5", "/exchange/data")


def virtual(file, name, source):
    layout = h5py.VirtualLayout((12, 2, 16), np.uint16)
    for frame in range(12):
        layout[frame] = h5py.VirtualSource(".", source, layout.shape)[frame]
    file.create_virtual_dataset(name, layout)


def virtual_loop(file):
    virtual(file, "exchange/data", "exchange/data")


def branching_virtual(file):
    file["7"] = np.ones((12, 2, 16), np.uint16)
    for level in range(7):
        virtual(file, str(level or "exchange/data"), str(level + 1))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (branching_groups, "thousands of paths"),
        (links_to_the_root, "thousands of paths"),
        (soft_loop, "form a loop"),
        (external_loop, "form a loop"),
        (virtual_loop, "form a loop"),
        (branching_virtual, "branch into more than"),
    ],
)
def test_tangled_links_are_refused_after_few_steps(tmp_path, monkeypatch, build, cause):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        build(file)
    steps, get = iter(range(2000)), hdf5.get
    monkeypatch.setattr(hdf5, "_REPEATS", 100)
    monkeypatch.setattr(hdf5, "get", lambda *given: (next(steps), get(*given))[1])
    with pytest.raises(InputError, match=cause):
        open_scan(tmp_path / "scan.h5", **HALF_TURN)


@pytest.mark.parametrize(("fault", "cause"), [("turned", "differs in size"), ("cut", "cut short"), ("bit", "CRC")])
def test_a_gzipped_frame_is_checked_as_it_is_inflated(beam, write, tmp_path, fault, cause):
    frames = list(beam.counts[:8])
    frames[3] = frames[3].T.copy() if fault == "turned" else frames[3]
    write(tmp_path, "rock_{}.edf", frames)
    for path in list(tmp_path.iterdir()):
        path.with_suffix(".edf.gz").write_bytes(gzip.compress(path.read_bytes(), 0))
        path.unlink()
    stack = images.Series(sorted(tmp_path.iterdir()))
    stored = (path := tmp_path / "rock_3.edf.gz").read_bytes()
    if fault != "turned":
        cut = gzip.compress(gzip.decompress(stored)[:-20])
        path.write_bytes(cut if fault == "cut" else stored[:-20] + bytes([stored[-20] ^ 1]) + stored[-19:])
    np.testing.assert_array_equal(stack.read(np.array([1, 7]), slice(1, 3)), beam.counts[[1, 7], 1:3])
    with pytest.raises(InputError, match=rf"rock_3\.edf\.gz.*{cause}"):
        stack.read(np.arange(8), slice(0, 1))
