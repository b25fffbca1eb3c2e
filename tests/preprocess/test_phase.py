from dataclasses import replace

import numpy as np
import pytest
from scipy import constants, fft, ndimage

from napari_localtomo import InputError
from napari_localtomo.core.geometry import disc, even_angles, offsets
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions, PhaseOptions
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.scans import ReadOptions
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

PHASE, PIXEL = PhaseOptions(delta_beta=800, energy=20, distance=10), 2e-6
WAVELENGTH, DISTANCE = constants.h * constants.c / (20e3 * constants.e), 10e-3
MU = 250.0  # per metre; weak enough for the near field, which the filter assumes
DELTA = PHASE.delta_beta * MU * WAVELENGTH / (4 * np.pi)
LENGTH = np.sqrt(DISTANCE * DELTA / MU) / PIXEL  # 3.1 pixels
RECIPE = Recipe(
    reading=ReadOptions(values="transmission", axis_order="projections"),
    phase=PHASE,
    detector=DetectorOptions(pixel_size=PIXEL * 1e6),
)
PORES = [(0, -18, -14, 11), (4, 20, 16, 9), (-7, 14, -26, 9), (2, -35, 42, 10), (0, 56, -20, 8)]  # z, y, x, radius


def sinogram(frames, **changes):
    return Pipeline(frames).prepare(replace(RECIPE, **changes))[1].sinogram


@pytest.fixture(scope="module")
def rod():
    """A rod of radius 80 with spherical pores: its transmission, and what Fresnel propagation makes of that."""
    z, t = offsets(128)[:, None] / 2, offsets(384) / 2
    squared = fft.fftfreq(128, PIXEL / 2)[:, None] ** 2 + fft.fftfreq(384, PIXEL / 2) ** 2
    propagator = np.exp(-1j * np.pi * WAVELENGTH * DISTANCE * squared)
    frames = []
    for angle in even_angles(90):
        cos, sin = np.cos(angle), np.sin(angle)
        chords = np.sqrt((80**2 - (t + 4 * cos + 6 * sin) ** 2).clip(0)) + 0 * z
        for height, y, x, radius in PORES:
            chords -= np.sqrt((radius**2 - (z - height) ** 2 - (t - x * cos + y * sin) ** 2).clip(0))
        thickness = ndimage.gaussian_filter(2 * chords, 1.5) * PIXEL
        wave = np.exp(-(MU / 2 + 2j * np.pi * DELTA / WAVELENGTH) * thickness)
        frames.append(np.abs([wave, fft.ifft2(fft.fft2(wave) * propagator)]) ** 2)
    return np.reshape(frames, (90, 2, 64, 2, 192, 2)).mean(axis=(3, 5)).swapaxes(0, 1)


@pytest.mark.parametrize(("across", "along"), [(0, 0), (0, 9), (3, 0), (5, 7), (21, 3), (12, 41)])
@pytest.mark.parametrize("row", [0, 28, 59])
def test_a_wave_is_damped_as_the_closed_form_says(across, along, row):
    ky, kx = np.pi * across / 60, np.pi * along / 80
    wave = 0.2 * np.cos(ky * (np.arange(60)[:, None] + 0.5)) * np.cos(kx * (np.arange(80) + 0.5))
    damped = wave[row] / (1 + LENGTH**2 * (kx**2 + ky**2))
    retrieved = np.exp(-sinogram(np.stack([0.5 + wave] * 12), row=row))
    assert np.abs(retrieved - 0.5 - damped).max() < 0.015 * np.abs(damped).max()


def test_a_scan_of_one_row_is_filtered_along_it_and_says_so():
    wave = 0.2 * np.cos(np.pi / 8 * (np.arange(80) + 0.5))
    views = Pipeline(np.tile(0.5 + wave, (12, 1, 1))).prepare(RECIPE)[1]
    np.testing.assert_allclose(np.exp(-views.sinogram[0]), 0.5 + wave / (1 + (LENGTH * np.pi / 8) ** 2), atol=1e-5)
    assert "one row" in " ".join(views.notes)


def test_fresnel_fringes_go_and_the_slice_has_the_materials_attenuation(rod):
    truth, retrieved, fringed = (
        Pipeline(frames).reconstruct(replace(RECIPE, phase=phase))
        for frames, phase in ((rod[0], PhaseOptions()), (rod[1], PHASE), (rod[1], PhaseOptions()))
    )
    assert retrieved.fbp[disc(192, 8)].mean() / retrieved.grid.per_pixel == pytest.approx(MU / 100, rel=0.002)
    errors = [np.std((slice_.fbp - truth.fbp)[disc(192, 90)]) / (MU * PIXEL) for slice_ in (retrieved, fringed)]
    assert errors[0] < 0.005
    assert errors[1] > 0.5


def test_retrieval_adds_no_cupping_to_a_truncated_scan(rod):
    local = replace(RECIPE, known=KnownRegion((Shape.disc(29.5, 33.5, 7, 0),)))
    truth = Pipeline(rod[0, :, :, 48:144]).correct(replace(local, phase=PhaseOptions())).correction.image
    retrieved = Pipeline(rod[1, :, :, 48:144]).correct(local).correction.image
    added = ndimage.gaussian_filter(retrieved - truth, 3)[disc(96, 48 - 4 * LENGTH)] / (MU * PIXEL)
    assert np.abs(added).max() < 0.01
    assert retrieved[disc(96, 8)].mean() == pytest.approx(MU * PIXEL, rel=0.005)


def test_zingers_go_before_the_filter_spreads_them(rod):
    frames = rod[1, :, 24:40].copy()
    frames[40, 9, 96] *= 30
    cleaning = CleanOptions(zingers=True)
    assert np.abs(sinogram(frames, cleaning=cleaning) - sinogram(rod[1, :, 24:40], cleaning=cleaning)).max() < 0.005


def test_a_slice_reads_only_the_rows_in_reach_and_a_new_centre_reads_none(monkeypatch):
    pipeline, read = Pipeline(np.full((12, 200, 64), 0.5)), []
    scan = pipeline.scan(RECIPE)
    sinograms = scan.sinograms
    monkeypatch.setattr(scan, "sinograms", lambda *rows: read.extend(range(*rows)) or sinograms(*rows))
    pipeline.prepare(RECIPE)
    assert set(read) == set(range(71, 130))
    read.clear()
    pipeline.center(RECIPE)
    assert (
        pipeline.prepare(replace(RECIPE, detector=replace(RECIPE.detector, center=30, tilt=1)))[1].detector_center == 30
    )
    assert not read
    pipeline.prepare(replace(RECIPE, phase=replace(PHASE, delta_beta=400)))
    assert read


def test_the_centre_is_found_with_retrieval_on(rod):
    assert Pipeline(rod[1, :, :, 40:150]).center(RECIPE).center == pytest.approx(55.5, abs=0.3)


def test_the_files_values_stand_in_for_those_not_given(rod):
    pipeline = Pipeline(rod[1])
    scan = pipeline.scan(RECIPE)
    scan.energy, scan.distance, scan.pixel_size = 20, 999, 2
    recipe = replace(RECIPE, phase=PhaseOptions(delta_beta=800, distance=10), detector=DetectorOptions())
    np.testing.assert_allclose(pipeline.prepare(recipe)[1].sinogram, sinogram(rod[1]), atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"phase": replace(PHASE, energy=None)}, r"needs the energy \(keV\), which"),
        ({"phase": replace(PHASE, distance=None), "detector": DetectorOptions()}, "distance .* and the pixel size"),
        ({"detector": DetectorOptions(pixel_size=0.002)}, "would smooth over"),
        ({"reading": replace(RECIPE.reading, values="line-integrals")}, "kind of values"),
    ],
)
def test_what_retrieval_lacks_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        sinogram(np.full((12, 3, 64), 500.0), **changes)
