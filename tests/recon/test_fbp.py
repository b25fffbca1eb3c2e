import numpy as np
import pytest
from backends import every_backend, needs
from scipy import ndimage, optimize, special
from skimage.transform import iradon

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc, even_angles, offsets
from napari_localtomo.phantoms import Ellipse, draw, project
from napari_localtomo.recon import projectors

ANGLES = even_angles(180)
SAMPLE = [Ellipse(1, 0, 0, 38, 38), Ellipse(1, -14, 9, 5, 16, 0.5), Ellipse(-0.5, 18, -12, 6, 6)]


def rms(difference):
    return np.sqrt(np.mean(difference**2))


def smooth(image):
    """Without the finest detail, in which one interpolation differs from another."""
    return ndimage.gaussian_filter(image, 1)


def edge_width(image, radius, y, x):
    """The σ of the Gaussian blur that best explains the edge of a unit disc."""
    depth = radius - np.hypot(offsets(len(image))[:, None] - y, offsets(len(image)) - x)
    near = np.abs(depth) < 4
    return optimize.curve_fit(lambda at, sigma: special.ndtr(at / sigma), depth[near], image[near], [0.5])[0][0]


@every_backend
@pytest.mark.parametrize(("width", "center"), [(96, None), (97, None), (96, 48), (97, 44.3)])
def test_a_disc_has_its_density_and_position(backend, width, center):
    image = padded_fbp(project([Ellipse(0.02, -11, 17, 12, 12)], ANGLES, width, center), center=center, backend=backend)
    assert image.dtype == np.float32
    assert image[disc(width, 9, -11, 17)].mean() == pytest.approx(0.02, rel=0.003)
    centroid = np.array(ndimage.center_of_mass(image * disc(width, 16, -11, 17))) - (width - 1) / 2
    np.testing.assert_allclose(centroid, (-11, 17), atol=0.03)
    assert not image[~disc(width, width / 2)].any()


@every_backend
@pytest.mark.parametrize(
    "angles",
    [
        np.linspace(0, np.pi, 181),
        np.linspace(0, 2 * np.pi, 361),
        np.linspace(-np.pi, np.pi, 181, endpoint=False),
        np.random.default_rng(0).permutation(even_angles(300) + 0.35 * np.sin(2 * even_angles(300))),
        np.append(ANGLES, [ANGLES[20]] * 30),
    ],
    ids=["end included", "360 degrees", "360 degrees interleaved", "uneven and shuffled", "repeated"],
)
def test_any_angles_give_the_same_slice(backend, angles):
    image = padded_fbp(project(SAMPLE, angles, 96, 45.7), angles=angles, center=45.7, backend=backend)
    assert rms(ndimage.gaussian_filter(image - draw(SAMPLE, 96), 1.5)[disc(96, 42)]) < 0.006


@every_backend
@pytest.mark.parametrize("width", [128, 127])
def test_edges_are_as_sharp_as_in_astras_own_fbp(backend, width):
    astra = pytest.importorskip("astra")
    sinogram = project([Ellipse(1, 7.3, -12.6, 30, 30)], ANGLES, width)
    detector = astra.create_proj_geom("parallel", 1.0, width, ANGLES)
    projector = astra.create_projector("linear", detector, astra.create_vol_geom(width, width))
    theirs = astra.OpTomo(projector).reconstruct("FBP", sinogram)
    astra.projector.delete(projector)
    ours = padded_fbp(sinogram, backend=backend)
    assert edge_width(ours, 30, 7.3, -12.6) < 1.02 * edge_width(theirs, 30, 7.3, -12.6)


@needs("astra-cpu")
def test_backends_agree_on_a_truncated_scan():
    sinogram = project(SAMPLE, ANGLES, 51, 24.4)
    fourier, astra = (padded_fbp(sinogram, center=24.4, backend=name) for name in ("fourier", "astra-cpu"))
    assert fourier.mean() == pytest.approx(astra.mean(), rel=1e-3)
    assert rms(smooth(fourier - astra)) < 0.004


@needs("astra-cpu")
def test_the_slice_does_not_depend_on_how_views_are_batched(monkeypatch):
    sinogram = project(SAMPLE, ANGLES, 64)
    whole = padded_fbp(sinogram, backend="astra-cpu")
    monkeypatch.setattr(projectors, "_ASTRA_CPU_WORK", 7 * 64**2)
    np.testing.assert_allclose(padded_fbp(sinogram, backend="astra-cpu"), whole, atol=1e-4)


@pytest.mark.parametrize("name", ["ram-lak", "shepp-logan", "cosine", "hamming", "hann"])
def test_filters_and_orientation_match_scikit_image(name):
    sinogram = project(SAMPLE, ANGLES, 97)
    theirs = iradon(sinogram.T, np.degrees(ANGLES), filter_name=name.replace("ram-lak", "ramp"))
    assert rms(smooth(padded_fbp(sinogram, filter=name) - theirs)[disc(97, 44)]) < 0.004
    sinogram = project([Ellipse(1, 0, 0, 30, 30)], ANGLES, 97)
    theirs = iradon(sinogram.T, np.degrees(ANGLES), filter_name=name.replace("ram-lak", "ramp"))
    assert edge_width(padded_fbp(sinogram, filter=name), 30, 0, 0) == pytest.approx(
        edge_width(theirs, 30, 0, 0), rel=0.1
    )


def test_orientation_and_centre_match_algotom():
    algotom = pytest.importorskip("algotom.rec.reconstruction")
    sinogram = project(SAMPLE, ANGLES, 96, 45.25)
    theirs = algotom.fbp_reconstruction(sinogram, 45.25, ANGLES, filter_name=None, apply_log=False, gpu=False)
    difference = (padded_fbp(sinogram, center=45.25) - theirs)[disc(96, 42)]
    assert difference.std() < 0.02


@pytest.mark.parametrize(("mode", "numpy_mode"), [("edge", "edge"), ("reflect", "reflect"), ("zero", "constant")])
@pytest.mark.parametrize("pad_width", [0, 0.5, 2])
def test_padding_equals_reconstructing_a_padded_sinogram(mode, numpy_mode, pad_width):
    sinogram, columns = project(SAMPLE, ANGLES, 41), int(41 * pad_width)
    padded = np.pad(sinogram, ((0, 0), (columns, columns)), numpy_mode)
    theirs = iradon(padded.T, np.degrees(ANGLES), output_size=41)
    assert rms(smooth(padded_fbp(sinogram, pad_mode=mode, pad_width=pad_width) - theirs)[disc(41, 14)]) < 0.005


def test_tapered_padding_lies_between_edge_values_and_zeros():
    sinogram = project(SAMPLE, ANGLES, 41)
    edge, taper, zero = (padded_fbp(sinogram, pad_mode=mode)[disc(41, 18)] for mode in ("edge", "taper", "zero"))
    assert (edge < taper).all()
    assert (taper < zero).all()
