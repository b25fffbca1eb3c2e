import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile
from plugin.user import SINOGRAM
from skimage import data

from napari_localtomo import padded_fbp, phantoms
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.plugin.layers.roles import ROLE, SOURCE
from napari_localtomo.plugin.reader import get_reader

SAMPLE = phantoms.shepp_logan(96)


def read(path):
    ((image, about, _),) = get_reader(str(path))(str(path))
    assert about["metadata"] == {ROLE: "sinogram", SOURCE: str(path.resolve())}
    return image


@pytest.mark.parametrize(("turns", "width"), [(1, 128), (1, 40), (2, 40)])
def test_a_simulated_sinogram_is_taken(turns, width, tmp_path):
    sinogram = phantoms.project(SAMPLE, turns * even_angles(120), width)
    tifffile.imwrite(tmp_path / "a.tif", sinogram)
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), sinogram)


def test_a_folder_of_frames_gives_its_middle_row(tmp_path):
    sinogram = phantoms.project(SAMPLE, even_angles(60), 64)
    for view, line in enumerate(sinogram):
        tifffile.imwrite(tmp_path / f"a{view}.tif", np.outer(np.arange(1, 10), line))
    np.testing.assert_allclose(read(tmp_path), 5 * sinogram, rtol=1e-6)


def test_other_images_are_declined(tmp_path):
    volume = np.repeat([phantoms.draw(SAMPLE, 128)], 20, axis=0)
    sinogram = phantoms.project(SAMPLE, even_angles(60), 64)
    images = {
        "photo.tif": (data.camera(), {}),
        "float.tif": (data.camera() / 255, {}),
        "cell.tif": (data.cell().astype(np.uint16), {}),
        "colour.tif": (data.astronaut(), {}),
        "slice.tif": (volume[0], {}),
        "local.tif": (padded_fbp(SINOGRAM), {}),
        "volume.tif": (volume, {}),
        "a.ome.tif": (sinogram, {}),
        "channels.tif": (np.tile(sinogram, (5, 2, 1, 1)), {"imagej": True}),
    }
    for name, (image, options) in images.items():
        tifffile.imwrite(tmp_path / name, image, **options)
    with h5py.File(tmp_path / "cells.h5", "w") as file:
        file["image"] = volume
    (tmp_path / "empty").mkdir()
    assert [path.name for path in [tmp_path, *tmp_path.iterdir()] if get_reader(str(path))] == []


def test_a_scan_that_needs_a_choice_shows_a_frame(tmp_path):
    frames = np.random.default_rng(0).random((21, 6, 16), np.float32)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = frames, np.arange(30) * 6.0
    np.testing.assert_array_equal(read(tmp_path / "a.h5"), frames[10])


@pytest.mark.parametrize(
    "name", ["dendrite-local.tif", "cylinder-360.tiff", "dead-pixels-360.tif", "grain", "radiograph.edf"]
)
def test_measured_scans_are_taken(name, measured):
    assert min(read(measured(name)).shape) > 90


def test_importing_the_reader_loads_no_file_library():
    code = "import sys, napari_localtomo.plugin.reader; print({'h5py', 'tifffile', 'fabio'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
