"""Generated truncated scans with known stripes, and what ring removal leaves of them."""

import numpy as np
from scipy import ndimage

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, pores, project

FAULTS = ("none", "narrow", "wide", "dead", "partial", "mixed")
TUBES = {"tube 6 px off the axis": 6, "tube on the axis": 0}


def sound_scan(rng, width, tube=None):
    """A noisy scan of a porous disc 1.6 times the view, and its density. `tube` is a dense tube's distance off axis."""
    radius, density = 0.8 * width, 1 / width
    y0, x0 = rng.normal(0, 0.06 * width, 2)
    holes = pores(rng, 0.95 * radius, (0.008 * width, 0.04 * width), 150)
    parts = [Ellipse(density, y0, x0, radius, radius), *(Ellipse(-density, y + y0, x + x0, r, r) for y, x, r in holes)]
    if tube is not None:
        parts += [Ellipse(sign * density, 0, tube, r, r) for sign, r in ((1, 0.1 * width + 4), (-1, 0.1 * width))]
    sinogram = project(parts, even_angles(min(width, 400)), width)
    return np.float32(sinogram + rng.normal(0, 0.005, sinogram.shape)), density


def with_stripes(rng, sinogram, fault):
    views, width = sinogram.shape
    striped, columns = sinogram.copy(), np.arange(width)

    def places(count):
        return zip(rng.integers(10, width - 10, count), rng.choice([-1, 1], count), strict=True)

    if fault in ("narrow", "mixed"):
        striped += 0.005 * rng.standard_t(3, width)
    if fault in ("wide", "mixed"):  # 5 to 19 columns at half height
        for column, sign in places(width // 80):
            striped += sign * rng.uniform(0.02, 0.08) * np.exp(-0.5 * ((columns - column) / rng.uniform(2, 8)) ** 2)
    if fault in ("dead", "mixed"):  # stuck, barely responding, and flickering
        for (column, _), gain, noise in zip(places(3), (0, 0.1, 1), (0, 0, 0.1), strict=True):
            run = slice(column, column + rng.integers(1, 4))
            striped[:, run] = gain * striped[:, run] + (1 - gain) * 2 + rng.normal(0, noise, (views, 1))
    if fault in ("partial", "mixed"):  # a response that is wrong only at the higher attenuations
        for column, sign in places(width // 50):
            striped[:, column] += sign * 0.6 * np.maximum(sinogram[:, column] - np.median(sinogram[:, column]), 0)
    return striped


def errors(cleaned, sound, density):
    """The slice's RMS difference from the sound scan's, and its low frequencies, in percent of the density."""
    width = sound.shape[1]
    judged = disc(width, 0.45 * width)
    change = padded_fbp(np.float32(cleaned - sound)) * judged
    smoothed = (ndimage.gaussian_filter(change, sigma)[judged] for sigma in (1, 0.05 * width))
    return [100 * np.sqrt(np.mean(image**2)) / density for image in smoothed]


def algotom(sinogram):
    """Algotom's combination of its methods, with its defaults, on transmissions as it expects."""
    from algotom.prep.removal import remove_all_stripe

    return -np.log(remove_all_stripe(np.exp(-sinogram)))
