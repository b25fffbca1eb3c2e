"""Generated samples made of ellipses, whose projections are known in closed form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_localtomo.core.arrays import Array, Image, Sinogram
from napari_localtomo.core.geometry import even_angles, offsets


@dataclass(frozen=True)
class Ellipse:
    """An ellipse that adds `value` to what lies under it. Lengths are pixels from the axis, y downwards."""

    value: float
    y: float
    x: float
    half_height: float
    half_width: float
    tilt: float = 0.0
    """Radians, anticlockwise on the screen."""


def project(ellipses: Sequence[Ellipse], angles: Array, width: int, center: float | None = None) -> Sinogram:
    """The exact line integrals, averaged over each detector pixel."""
    edges = np.arange(width + 1) - 0.5 - ((width - 1) / 2 if center is None else center)
    sinogram = np.zeros((len(angles), width))
    views = np.arange(len(angles))[:, None]
    for ellipse in ellipses:
        turned = angles - ellipse.tilt
        shadow = np.hypot(ellipse.half_width * np.cos(turned), ellipse.half_height * np.sin(turned))[:, None]
        middle = (ellipse.x * np.cos(angles) - ellipse.y * np.sin(angles))[:, None]
        # Only the columns under the ellipse's shadow are computed.
        span = min(width, int(2 * shadow.max()) + 3)
        first = np.floor(middle - shadow - edges[0]).astype(int).clip(0, width - span)
        columns = first + np.arange(span + 1)
        across = ((edges[columns] - middle) / shadow).clip(-1, 1)
        mass = across * np.sqrt(1 - across**2) + np.arcsin(across)
        sinogram[views, columns[:, :-1]] += ellipse.value * ellipse.half_width * ellipse.half_height * np.diff(mass)
    return sinogram.astype(np.float32)


def draw(ellipses: Sequence[Ellipse], size: int) -> Image:
    """The central size x size pixels of the sample, with edges shaded by coverage."""
    image, axis = np.zeros((size, size), np.float32), offsets(size)
    for ellipse in ellipses:
        reach = max(ellipse.half_height, ellipse.half_width) + 1
        rows, columns = (slice(*np.searchsorted(axis, [at - reach, at + reach])) for at in (ellipse.y, ellipse.x))
        y, x = axis[rows, None] - ellipse.y, axis[columns] - ellipse.x
        cos, sin = np.cos(ellipse.tilt), np.sin(ellipse.tilt)
        u, v = (x * cos - y * sin) / ellipse.half_width, (x * sin + y * cos) / ellipse.half_height
        level = np.hypot(u, v) + 1e-9
        distance = (level - 1) * level / (np.hypot(u / ellipse.half_width, v / ellipse.half_height) + 1e-12)
        image[rows, columns] += ellipse.value * (0.5 - distance).clip(0, 1)
    return image


def shepp_logan(size: float = 256, peak: float = 250) -> list[Ellipse]:
    """The high-contrast Shepp-Logan head, `size` pixels across, with a skull of value `peak`."""
    table = [  # value, x, y upwards, half width, half height, tilt in degrees
        (1.0, 0, 0, 0.69, 0.92, 0),
        (-0.8, 0, -0.0184, 0.6624, 0.874, 0),
        (-0.2, 0.22, 0, 0.11, 0.31, -18),
        (-0.2, -0.22, 0, 0.16, 0.41, 18),
        (0.1, 0, 0.35, 0.21, 0.25, 0),
        (0.1, 0, 0.1, 0.046, 0.046, 0),
        (0.1, 0, -0.1, 0.046, 0.046, 0),
        (0.1, -0.08, -0.605, 0.046, 0.023, 0),
        (0.1, 0, -0.605, 0.023, 0.023, 0),
        (0.1, 0.06, -0.605, 0.023, 0.046, 0),
    ]
    half = size / 2
    return [
        Ellipse(value * peak, -y * half, x * half, height * half, width * half, np.radians(tilt))
        for value, x, y, width, height, tilt in table
    ]


def pores(
    rng: np.random.Generator, reach: float, radii: tuple[float, float], count: int, placed: Array | None = None
) -> Array:
    """Rows of (y, x, radius): up to `count` separate discs within `reach` of the axis, after those already placed."""
    discs = np.empty((0, 3)) if placed is None else np.asarray(placed, float)
    for radius in np.sort(np.exp(rng.uniform(np.log(radii[0]), np.log(radii[1]), count)))[::-1]:
        for _ in range(20):
            distance, azimuth = (reach - 1.2 * radius) * np.sqrt(rng.random()), 2 * np.pi * rng.random()
            y, x = distance * np.sin(azimuth), distance * np.cos(azimuth)
            if (np.hypot(discs[:, 0] - y, discs[:, 1] - x) > discs[:, 2] + radius + radii[0] / 2).all():
                discs = np.vstack([discs, (y, x, radius)])
                break
    return discs


@dataclass(frozen=True, eq=False)
class Sample:
    """A truncated scan over even views of half a turn, with its truth and a known region."""

    sinogram: Sinogram
    truth: Image
    known_discs: tuple[tuple[float, float, float, float], ...]
    """(row, column, radius, value) in slice pixels."""
    extended_size: int
    overview: Image | None = None
    """A coarse slice of the whole sample."""
    zoom: float | None = None
    """The overview's pixel size over the scan's."""
    reconstructed: Array | None = None
    """The slice as other software would have stored it. Where there is one, it stands in for the sinogram."""


def shepp_logan_sample() -> Sample:
    """The paper's first experiment: 136 columns of a 256-pixel head, with a known disc of radius 20."""
    head, width = shepp_logan(), 136
    known = ((width - 1) / 2 - 42, (width - 1) / 2, 20.0, 75.0)
    return Sample(project(head, even_angles(400), width), draw(head, width), (known,), 260)


def porous_sample(width: int = 384, views: int = 600) -> Sample:
    """A noisy scan of a porous core in a dense tube, 1.5 times the view, with three pores known to be air."""
    rng, density = np.random.default_rng(7), 0.6 / width
    known = np.array([(-0.2, -0.16, 0.075), (0.05, 0.27, 0.06), (0.26, -0.1, 0.055)]) * width
    y, x = 0.07 * width, -0.05 * width
    holes = pores(rng, 0.66 * width, (0.012 * width, 0.06 * width), 150, known - (y, x, 0)) + np.array([y, x, 0])
    ellipses = [
        Ellipse(3 * density, y, x, 0.76 * width, 0.76 * width),
        Ellipse(-2 * density, y, x, 0.68 * width, 0.68 * width),
        *(Ellipse(-density, row, column, radius, radius) for row, column, radius in holes),
    ]
    photons = 3e5
    counts = rng.poisson(photons * np.exp(-project(ellipses, even_angles(views), width)))
    middle = (width - 1) / 2
    discs = tuple((middle + row, middle + column, 0.75 * radius, 0.0) for row, column, radius in known.tolist())
    return Sample(-np.log(counts / photons).astype(np.float32), draw(ellipses, width), discs, 2 * round(0.9 * width))


def overview_sample(width: int = 256, views: int = 400) -> Sample:
    """A rock with no phase of known value, and its overview: turned, off the axis, and in another unit."""
    rng, density, zoom, turn = np.random.default_rng(3), 0.5 / width, 4.0, 0.6
    y, x = 0.2 * width, -0.35 * width
    grains = pores(rng, 0.95 * width, (0.025 * width, 0.09 * width), 220) + np.array([y, x, 0])
    ellipses = [
        Ellipse(density, y, x, width, 1.3 * width, 0.3),
        Ellipse(4 * density, y + 0.33 * width, x - 1.07 * width, 0.09 * width, 0.09 * width),
        *(Ellipse(rng.choice([-0.4, 0.6]) * density, row, column, r, r) for row, column, r in grains),
    ]
    cos, sin = np.cos(turn) / zoom, np.sin(turn) / zoom
    shrunk = [
        Ellipse(
            e.value / density,
            (e.y - y) * cos - (e.x - x) * sin,
            (e.x - x) * cos + (e.y - y) * sin,
            e.half_height / zoom,
            e.half_width / zoom,
            e.tilt + turn,
        )
        for e in ellipses
    ]
    overview = draw(shrunk, round(3 * width / zoom))
    overview += rng.normal(0, 0.03, overview.shape)
    photons = 3e5
    counts = rng.poisson(photons * np.exp(-project(ellipses, even_angles(views), width)))
    sinogram = -np.log(counts / photons).astype(np.float32)
    return Sample(sinogram, draw(ellipses, width), (), 4 * width, overview, zoom)
