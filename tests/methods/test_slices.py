"""Slices reconstructed elsewhere, against the drawn truth."""

import numpy as np
import pytest
import tifffile
from scipy.ndimage import minimum_filter, shift
from skimage.transform import iradon

from napari_localtomo import InputError, correct_image, padded_fbp
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import porous_sample
from napari_localtomo.storage.nexus import read_nexus
from napari_localtomo.volume.outputs import open_volume

WIDTH, DENSITY = 160, 0.6 / 160
SAMPLE = porous_sample(WIDTH, 240)
ROW, COLUMN, RADIUS, _ = SAMPLE.known_discs[0]
PORE = disc(WIDTH, RADIUS, ROW - 79.5, COLUMN - 79.5)
FBP, JUDGED = padded_fbp(SAMPLE.sinogram, pad_width=0.3), disc(WIDTH, 70)
SOLID = JUDGED & (np.abs(SAMPLE.truth - DENSITY) < 1e-6)


def error(image, truth=SAMPLE.truth, judged=JUDGED):
    """The RMS, over blocks of the view, of the median error in the solid, over the density."""
    even = judged & (np.abs(truth - DENSITY) < 1e-6)
    blocks = [np.s_[y : y + 20, x : x + 20] for y in range(0, len(image), 20) for x in range(0, image.shape[1], 20)]
    return (
        np.sqrt(np.mean([np.median((image - truth)[at][even[at]]) ** 2 for at in blocks if even[at].sum() > 60]))
        / DENSITY
    )


@pytest.mark.parametrize("padding", [0, 16, 240])
def test_another_librarys_slice_is_corrected_whatever_its_padding(padding):
    moved = shift(SAMPLE.sinogram, (0, 0.5), order=1, mode="nearest")  # its axis is on column N // 2
    padded = np.pad(moved, ((0, 0), (padding, padding)), "edge")
    image = iradon(padded.T, np.degrees(even_angles(240)), WIDTH, circle=not padding).astype(np.float32)
    result = correct_image(image, PORE, 0)
    assert error(result.image) < 0.03 < 0.08 < error(image)
    clear = minimum_filter(SOLID, 5)  # of the blur at the pores' walls, which is no cupping
    assert abs(result.image[clear].mean() - DENSITY) < 2 * result.uncertainty[clear].mean() < 0.03 * DENSITY
    assert any("no padding" in note for note in result.notes) == (not padding)
    assert result.quantitative and any("less sure" in note for note in result.notes)


def test_only_a_smooth_field_is_added():
    added = correct_image(FBP, PORE, 0).image - FBP
    assert np.abs(np.diff(added, 2)[JUDGED[:, 1:-1]]).max() < 0.003 * DENSITY


def test_a_cropped_slice_keeps_its_shape_and_its_corners():
    kept = np.s_[25:110, 30:150]
    result = correct_image(FBP[kept], PORE[kept], 0, view=(79.5 - 25, 79.5 - 30, 80))
    assert result.image.shape == result.uncertainty.shape == (85, 120)
    assert error(result.image, SAMPLE.truth[kept], JUDGED[kept]) < 0.015
    assert (result.image != 0)[FBP[kept] != 0].all()


LOW, HIGH = -1.3 * DENSITY, 2.9 * DENSITY
GREY = np.rint((FBP - LOW) / (HIGH - LOW) * 65535).astype(np.uint16)
GRAIN = SOLID & disc(WIDTH, 25, 10, -10)


@pytest.mark.parametrize(
    ("values", "options", "said", "slope"),
    [
        ({1: 0, 2: None}, {}, "Levelled, not calibrated", 65535 / (HIGH - LOW)),
        ({1: 0, 2: DENSITY}, {}, "Calibrated by the known values", 1),
        ({1: 0, 2: None}, {"value_range": (LOW, HIGH)}, "Calibrated by the range", 1),
    ],
)
def test_grey_levels_are_levelled_or_calibrated_and_say_which(values, options, said, slope):
    result = correct_image(GREY, 1 * PORE + 2 * GRAIN, values, **options)
    assert error(result.image / slope) < 0.02
    assert [note.startswith(said) for note in result.notes if "alibrated" in note] == [True]
    assert result.verdicts[1].estimate / slope == pytest.approx(DENSITY, rel=0.06)


@pytest.mark.parametrize(
    ("image", "mask", "values", "options", "cause"),
    [
        (np.stack([FBP] * 2), PORE, 0, {}, "2-D"),
        (FBP, PORE[1:], 0, {}, "has shape"),
        (FBP, PORE, 0, {"value_range": (0, 1)}, "8- or 16-bit"),
        (FBP, PORE, 0, {"view": (900, 900, 50)}, "too little"),
        (np.where(disc(WIDTH, 30), np.nan, FBP), PORE, 0, {}, "NaN"),
        (GREY, 1 * PORE + 2 * GRAIN, {1: 5, 2: 0}, {}, "lower value"),
    ],
)
def test_bad_input_is_named(image, mask, values, options, cause):
    with pytest.raises(InputError, match=cause):
        correct_image(image, mask, values, **options)


def test_the_command_saves_a_result_that_opens_and_serves_as_a_recipe(tmp_path):
    tifffile.imwrite(stack := tmp_path / "slices.tif", np.stack([FBP] * 2), photometric="minisblack")
    known = ["--known-disc", *map(str, SAMPLE.known_discs[0])]
    assert main(["correct", str(stack), "--reconstructed", *known, "-o", str(tmp_path / "a.h5")]) == 0
    saved = read_nexus(tmp_path / "a.h5")
    assert error(saved.correction.image) < 0.02
    np.testing.assert_array_equal(saved.fbp, FBP)
    assert main(["correct", str(stack), "--recipe", str(tmp_path / "a.h5"), "-o", str(tmp_path / "b.tif")]) == 0
    np.testing.assert_allclose(tifffile.imread(tmp_path / "b.tif"), saved.correction.image, atol=1e-7)


def test_a_volume_of_grey_levels_is_calibrated_once_for_all_slices(tmp_path):
    # The exterior changes with height, as the padding's width does here.
    slices = [padded_fbp(SAMPLE.sinogram, pad_width=0.3 + 0.02 * row) for row in range(6)]
    grey = np.rint((np.array(slices) - LOW) / (HIGH - LOW) * 255).clip(0, 255).astype(np.uint8)
    tifffile.imwrite(stack := tmp_path / "slices.tif", grey, photometric="minisblack")
    row, column = np.argwhere(disc(WIDTH, 50) & (minimum_filter(SOLID, 11)))[0]
    known = [
        "--known-disc",
        str(ROW),
        str(COLUMN),
        str(RADIUS),
        "-1000",
        "--known-disc",
        str(row),
        str(column),
        "5",
        "0",
    ]
    assert main(["volume", str(stack), "--reconstructed", *known, "-o", str(tmp_path / "v.h5")]) == 0
    stored = open_volume(tmp_path / "v.h5")
    assert max(error((image / 1000 + 1) * DENSITY) for image in np.asarray(stored.levels[0])) < 0.03
    assert any("Calibrated by the known values" in remark for remark in stored.about.report.remarks())
