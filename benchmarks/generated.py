"""A wide, seeded family of truncated scans, each with the FBP of its untruncated sinogram as the reference."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, spatial
from skimage import data, transform

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc, even_angles, offsets
from napari_localtomo.phantoms import Ellipse, draw, pores
from napari_localtomo.recon.projectors import Rays, make_projector

OUTLINES = ("disc", "ellipse", "slab", "wedge", "irregular")
FILLINGS = ("foam", "grains", "rods", "sparse", "plain", "graded", "texture", "photograph", "rock", "fibres", "wound")


@dataclass
class Case:
    filling: str
    traits: tuple
    sinogram: np.ndarray
    reference: np.ndarray
    known_mask: np.ndarray
    known_values: np.ndarray
    extended_size: int
    contrast: float

    def cupping(self, image):
        """The difference from the reference, smoothed over 2 pixels, within 90 % of the view's radius."""
        width = len(image)
        view = disc(width, width / 2 - 2)
        blur = ndimage.gaussian_filter
        smooth = blur((image - self.reference) * view, 2) / blur(view * 1.0, 2).clip(1e-6)
        return smooth[self.judged]

    @property
    def judged(self):
        return disc(len(self.reference), 0.45 * len(self.reference))

    def error(self, image):
        """RMS cupping, in percent of the sample's contrast."""
        return 100 * np.sqrt(np.mean(self.cupping(image) ** 2)) / self.contrast


def random_field(rng, size, exponent, cutoff):
    frequency = np.hypot(fft.fftfreq(size)[:, None], fft.rfftfreq(size))
    field = fft.irfft2(fft.rfft2(rng.normal(size=(size, size))) / (frequency + 1 / cutoff) ** exponent, (size, size))
    return (field - field.mean()) / field.std()


def outline(rng, kind, size, width):
    """A function that is below 1 inside the sample."""
    reach = size / 2 - 4
    shift = rng.choice([0, 0.6, 0.6]) * rng.random() * (reach - width / 2)
    turn, heading = rng.uniform(0, 2 * np.pi, 2)
    y, x = offsets(size)[:, None] - shift * np.sin(heading), offsets(size) - shift * np.cos(heading)
    u, v = np.array([x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)]) / (reach - shift)
    aspect = rng.uniform(0.3, 1)
    if kind == "disc":
        return np.hypot(u, v)
    if kind == "ellipse":
        return np.hypot(u, v / (0.35 + 0.6 * aspect))
    if kind == "slab":
        return np.maximum(abs(u), abs(v) / aspect) * np.hypot(1, aspect)
    if kind == "wedge":
        return np.maximum(-u / 0.7, u + abs(v) * 1.7 / (0.4 + 0.3 * aspect))
    azimuth = np.arctan2(v, u)
    edge = 1 + sum(rng.normal() * 0.25 / m**1.3 * np.cos(m * azimuth + rng.uniform(0, 7)) for m in range(2, 12))
    return np.hypot(u, v) * edge.max() / edge.clip(0.3)


def filling(rng, kind, size, width):
    def discs(smallest, cover):
        count = min(2500, int(cover * (size / 2) ** 2 / (1.9 * smallest * width) ** 2))
        return pores(rng, size / 2, (smallest * width, 3 * smallest * width), count + 1)

    if kind in ("foam", "graded"):
        holes = discs(rng.uniform(0.015, 0.045), rng.uniform(0.1, 0.45))
        image = 1 - draw([Ellipse(1, y, x, r, r) for y, x, r in holes], size)
        if kind == "graded":  # a real, smooth variation of density, which must not be taken for cupping
            smooth = random_field(rng, size, 4, rng.uniform(1, 8) * width)
            image = image * np.exp(rng.uniform(0.02, 0.2) * smooth)
        return image
    if kind == "rock":  # mottled grains that differ from each other, between pores of all sizes
        solid = random_field(rng, size, 2.5, rng.uniform(0.1, 0.3) * width) > rng.uniform(-1.3, -0.4)
        return solid * np.exp(rng.uniform(0.03, 0.15) * random_field(rng, size, 1.5, 0.4 * width))
    if kind == "fibres":  # a texture too fine to have a plateau
        return 0.6 + 0.4 * np.tanh(2 * random_field(rng, size, 3, rng.uniform(6, 12)))
    if kind == "wound":  # layers about a core that lies off the axis, brighter outwards as beam hardening makes them
        distance = np.hypot(*(offsets(size)[np.indices((size, size))] - rng.normal(0, 0.1 * size, (2, 1, 1))))
        layers = 1 + 0.1 * np.sin(distance / rng.uniform(0.8, 2)) + rng.uniform(0, 0.3) * (2 * distance / size) ** 3
        return layers * np.where(distance < 0.06 * size, 0.3, 1)
    if kind == "rods":
        spread, matrix = rng.choice([0, 0.03, 0.2]), rng.choice([0.02, 0.3])
        rods = discs(rng.uniform(0.03, 0.06), 0.6)
        return matrix + draw([Ellipse(1 + spread * rng.normal(), y, x, r, r) for y, x, r in rods], size)
    if kind == "sparse":
        spots = discs(rng.uniform(0.04, 0.09), 0.15)
        return 1 + draw([Ellipse(rng.uniform(-1, 1.5), y, x, r, r * rng.uniform(0.4, 1)) for y, x, r in spots], size)
    if kind == "plain":  # nothing outside the view shows how far the sample reaches
        spots = pores(rng, 0.5 * width, (0.05 * width, 0.12 * width), rng.integers(1, 6))
        return 1 + draw([Ellipse(rng.choice([-1, -1, 0.5]), y, x, r, r) for y, x, r in spots], size)
    if kind == "grains":
        seeds = rng.uniform(0, size, (int((size / width / rng.uniform(0.12, 0.4)) ** 2) + 3, 2))
        nearest = spatial.KDTree(seeds).query(np.indices((size, size)).reshape(2, -1).T)[1]
        levels = rng.choice([0, 0.7, 1, 1.5], len(seeds), p=[0.15, 0.3, 0.4, 0.15])
        return (levels * (1 + 0.03 * rng.normal(size=len(seeds))))[nearest].reshape(size, size)
    if kind == "texture":
        return np.exp(0.4 * random_field(rng, size, rng.uniform(1, 2), rng.uniform(0.5, 4) * width))
    photograph = rng.choice([data.astronaut, data.coins, data.moon, data.coffee, data.chelsea])()
    grey = photograph.reshape(*photograph.shape[:2], -1).mean(axis=2) / 128
    return transform.resize(np.rot90(grey, rng.integers(4)), (size, size), order=1)


def known_region(rng, truth, uniform):
    """One to three discs: inside uniform parts where the sample has them, else anywhere."""
    width = len(truth)
    room = ndimage.distance_transform_edt(ndimage.gaussian_gradient_magnitude(truth, 0.7) < 0.01)
    room = (room if uniform else np.full(truth.shape, width * 1.0)) * disc(width, 0.36 * width)
    mask = np.zeros(truth.shape, bool)
    for _ in range(rng.choice([1, 1, 2, 3])):
        radius = min(rng.uniform(0.035, 0.1) * width, 0.9 * room.max())
        y, x = rng.choice(np.argwhere(room >= radius)) - (width - 1) / 2
        mask |= disc(width, max(radius, 2), y, x)
    return mask


def make_case(seed):
    rng = np.random.default_rng(seed)
    kind, shape = FILLINGS[seed % len(FILLINGS)], OUTLINES[seed % len(OUTLINES)]
    width = int(rng.choice([128, 160, 224]))
    size = width + 2 * round(width * (1.2 * (10 / 1.2) ** rng.random() ** 1.4 - 1) / 2) + 8
    level, traits = outline(rng, shape, size, width), [shape]
    image = filling(rng, kind, size, width)
    if rng.random() < 0.3:
        traits.append("tube")
        image = np.where(level > rng.uniform(0.88, 0.96), rng.uniform(1, 4), image)
    if rng.random() < 0.3:
        traits.append("inclusions")
        for _ in range(rng.integers(1, 5)):
            radius, azimuth = rng.uniform(0.03, 0.12) * width, rng.uniform(0, 7)
            distance = width / 2 + radius + rng.uniform(0, 0.5) * (size - width) / 2
            image = image + rng.uniform(2, 10) * disc(
                size, radius, distance * np.sin(azimuth), distance * np.cos(azimuth)
            )
    image = ndimage.gaussian_filter(image * (level < 1), rng.uniform(0.5, 1.2)).astype(np.float32)
    middle = slice((size - width) // 2, (size + width) // 2)
    truth = image[middle, middle]
    low, high = np.percentile(truth[disc(width, width / 2)], [1, 99])
    contrast = max(high - low, 0.5 * high)

    views = int(width * rng.uniform(1.1, 2.5))
    sinogram = make_projector("fourier", Rays(even_angles(views), size, (size - 1) / 2, size)).project(image)
    measured = rng.random() < 0.25
    if measured:
        traits.append("hardening")
        sinogram -= rng.uniform(0.02, 0.15) * sinogram**2 / sinogram.max()
    if rng.random() < 0.8:
        traits.append("noise")
        sinogram += rng.normal(size=sinogram.shape) * contrast * np.sqrt(views) * 10 ** rng.uniform(-2, -0.4)
    if rng.random() < 0.4:
        traits.append("stripes")
        stripes = ndimage.gaussian_filter1d(rng.standard_t(4, size), rng.uniform(0.3, 2))
        sinogram += stripes * contrast * 10 ** rng.uniform(-1.3, -0.2)
    if rng.random() < 0.3:
        traits.append("drift")
        walk = np.cumsum(rng.normal(size=views)) / np.sqrt(views) + 0.1 * rng.normal(size=views)
        sinogram += walk[:, None] * sinogram.mean() * 10 ** rng.uniform(-2.5, -1.3)
    reference = padded_fbp(sinogram, backend="fourier", pad_width=2)[middle, middle]

    mask = known_region(rng, truth, kind not in ("texture", "photograph", "rock", "fibres", "wound"))
    values = truth.copy()
    if measured:  # with beam hardening, a user knows the apparent value, as from a complete scan
        pieces, count = ndimage.label(mask)
        for piece in range(1, count + 1):
            values[pieces == piece] += (reference - truth)[pieces == piece].mean()
    diameter = 2 * np.hypot(*(np.argwhere(level < 1) - (size - 1) / 2).T).max()
    extended = max(width, int(diameter * rng.uniform(1, 1.15)))
    return Case(kind, tuple(traits), sinogram[:, middle].copy(), reference, mask, values, extended, contrast)
