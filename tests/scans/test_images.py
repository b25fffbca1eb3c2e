import tracemalloc

import fabio.edfimage
import numpy as np
import pytest
import tifffile

from napari_localtomo.core.errors import AmbiguousInput, InputError
from napari_localtomo.scans import open_scan


def save(path, image, **options):
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".edf":
        first, *others = image.reshape(-1, *image.shape[-2:])
        file = fabio.edfimage.EdfImage(data=first)
        for frame in others:
            file.append_frame(data=frame)
        file.write(str(path))
    elif path.suffix == ".npy":
        np.save(path, image)
    else:
        tifffile.imwrite(path, image, photometric="minisblack", **options)
    return path


def save_series(folder, pattern, frames, **options):
    for number, frame in enumerate(frames):
        save(folder / pattern.format(number), frame, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.TIF", {"byteorder": ">"}),
        ("a.tiff", {"compression": "lzw"}),
        ("a.tif", {"tile": (16, 16), "bigtiff": True}),
        ("a.tif", {"imagej": True, "truncate": True}),
        ("a.npy", {}),
        ("a.edf", {}),
    ],
)
def test_stacks_are_read_however_they_are_stored_and_refused_when_cut_short(name, options, beam, tmp_path):
    path = save(tmp_path / name, beam.lines.astype(np.float32), **options)
    beam.check(open_scan(path))
    whole = path.read_bytes()
    for share in (0, 0.315, 0.603):  # inside a frame and a header; EDF cannot show a cut between frames
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match=name):
            open_scan(path)


def test_pages_appended_one_by_one_are_one_stack(beam, tmp_path):
    for frame in beam.lines:
        save(tmp_path / "a.tif", frame, append=True)
    beam.check(open_scan(tmp_path / "a.tif"))
    with pytest.raises(InputError, match="differ in size"):
        open_scan(save(tmp_path / "a.tif", beam.lines[0, :4], append=True))


@pytest.mark.parametrize(("order", "axes"), [("sinograms", (1, 0, 2)), ("transposed", (1, 2, 0))])
def test_the_axis_order_can_be_given(order, axes, beam, tmp_path):
    beam.check(open_scan(save(tmp_path / "a.tif", beam.lines.transpose(axes)), axis_order=order))


def test_an_edf_file_is_a_sinogram_only_if_it_looks_like_one(beam, tmp_path):
    assert open_scan(save(tmp_path / "a.edf", beam.lines[:, 0])).shape == (40, 1, 48)
    assert open_scan(save(tmp_path / "b.edf", np.random.default_rng(0).random((40, 48)))).shape == (1, 40, 48)


def test_a_big_endian_edf_file_is_read(beam, tmp_path):
    header = "{\nByteOrder = HighByteFirst ;\nDataType = FloatValue ;\nDim_1 = 48 ;\nDim_2 = 40 ;\nSize = 7680 ;\n"
    (tmp_path / "a.edf").write_bytes(f"{header:510}}}\n".encode() + beam.lines[:, 0].astype(">f4").tobytes())
    np.testing.assert_allclose(open_scan(tmp_path / "a.edf").sinogram(), beam.lines[:, 0], atol=1e-6)


def test_a_tiff_unlike_a_sinogram_is_doubted(beam, tmp_path):
    assert "end views differ" in open_scan(save(tmp_path / "a.tif", np.random.default_rng(0).random((40, 48)))).summary
    assert "end views differ" not in open_scan(save(tmp_path / "b.tif", beam.lines[:, 0])).summary


def test_a_colour_image_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((20, 20, 3), np.uint8))
    with pytest.raises(InputError, match="RGB"):
        open_scan(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("names", "opened"),
    [
        (("tomo_{}.tif", "flat_{}.tif", "dark_{}.TIFF"), ""),
        (("scan_{:04}.edf", "ref{:04}_0000.edf", "dark{}.edf"), ""),
        (("white_rock_{}.tif", "white_rock_ob_{}.tif", "white_rock_dc_{}.tif"), ""),
        (("raw/{}.tif", "Flats/{}.tif", "Darks/{}.tif"), ""),
        (("raw/{}.tif", "Flats/{}.tif", "dark_{}.tif"), "raw"),
    ],
)
def test_folders_are_read_in_natural_order_with_their_flats_and_darks(names, opened, beam, tmp_path):
    for pattern, frames in zip(names, (beam.counts, beam.flats, beam.darks), strict=True):
        save_series(tmp_path, pattern, frames)
    scan = open_scan(tmp_path / opened)
    beam.check(scan)
    assert len(scan.paths) == 45
    assert "(end excluded) assumed" in scan.summary


def test_two_series_in_a_folder_need_a_choice(beam, tmp_path):
    for pattern, frames in {"s1_{}.tif": beam.counts // 2, "s2_{}.tif": beam.counts, "x{}.tif": beam.flats}.items():
        save_series(tmp_path, pattern, frames)
    save(tmp_path / "y.tif", beam.darks)
    with pytest.raises(AmbiguousInput, match=r"s1_\* \(40\), s2_\* \(40\)"):
        open_scan(tmp_path)
    beam.check(open_scan(tmp_path, data_path="s2_*", flats="x*.tif", darks="y.tif"))


def test_a_frame_of_another_size_or_a_missing_one_is_named(beam, tmp_path):
    save_series(tmp_path, "p{}.tif", beam.counts)
    odd = save(tmp_path / "p17.tif", beam.counts[0, :, :40])
    with pytest.raises(InputError, match=r"p17\.tif is 5 x 40"):
        open_scan(tmp_path)
    odd.unlink()
    with pytest.raises(InputError, match=r"lacks a frame after p16\.tif"):
        open_scan(tmp_path, angle_range=(0, 180))


@pytest.mark.parametrize("suffix", ["tif", "edf"])
def test_one_row_of_a_folder_loads_no_whole_frame(suffix, tmp_path):
    frame = np.random.default_rng(0).random((2000, 500), np.float32)
    save_series(tmp_path, "p{}." + suffix, [frame] * 8)
    tracemalloc.start()
    try:
        sinogram = open_scan(tmp_path).sinogram(1234)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(sinogram[7], frame[1234])
    assert peak < frame.nbytes / 2


def test_the_flats_of_the_next_scan_in_the_folder_are_left_alone(beam, tmp_path):
    tifffile.imwrite(tmp_path / "rock1.tif", beam.counts)
    for name, frames in (("rock1_flat", beam.flats), ("rock2_flat", beam.flats // 2), ("dark", beam.darks)):
        tifffile.imwrite(tmp_path / f"{name}.tif", frames, photometric="minisblack")
    beam.check(open_scan(tmp_path / "rock1.tif"))
