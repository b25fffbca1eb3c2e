"""Time and score the registration of a generated local scan in its overview.

python benchmarks/registration.py [--width 2048] [--zooms 1.5 4 10 20]
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.overview.placement import Placement
from napari_localtomo.overview.registration import register
from napari_localtomo.overview.source import open_overview
from napari_localtomo.phantoms import Ellipse, draw, project


def grains(rng, radius, size, count):
    """A core about the origin, with round grains and pores of up to `size` in radius."""
    places = (radius - size) * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    sizes, values = size * rng.uniform(0.25, 1, count), rng.choice([-0.5, 0.5], count)
    discs = zip(values, places, sizes, strict=True)
    return [Ellipse(1, 0, 0, radius, radius), *(Ellipse(v, at.imag, at.real, r, r) for v, at, r in discs)]


def seen_locally(discs, placement, size):
    """Discs about the middle of an overview of this size, as they lie about the local axis."""
    axis = complex(placement.column, placement.row) - (size - 1) / 2 * (1 + 1j)
    moved = []
    for disc in discs:
        at = (complex(disc.x, disc.y) - axis) * np.exp(1j * np.radians(placement.angle)) * placement.zoom
        radius = disc.half_width * placement.zoom
        moved.append(Ellipse(disc.value, at.imag, -at.real if placement.mirrored else at.real, radius, radius))
    return moved


def rim_error(found, truth, radius):
    """The most that a point of the view's rim is misplaced by, in overview pixels."""
    y, x = radius * np.array([(1, -1, 0, 0), (0, 0, 1, -1)])
    return np.hypot(*np.subtract(found.to_overview(y, x), truth.to_overview(y, x))).max()


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def score(width, zoom):
    rng, radius = np.random.default_rng(0), width / 2
    discs = grains(rng, 0.48 * width, width / zoom / 25, int(min(8000, 500 * zoom**2)))
    truth = Placement(0.55 * width, 0.42 * width, 137.0, True, zoom=zoom)
    plane = 0.8 * draw(discs, width) + rng.normal(0, 0.05, (width, width))
    # Distant grains take minutes to project, and would add only a little cupping to the core's.
    core, *others = seen_locally(discs, truth, width)
    near = [disc for disc in others if np.hypot(disc.y, disc.x) < 1.5 * width]
    sinogram = project([core, *near], even_angles(width // 2), width)
    image, fbp = timed(padded_fbp, sinogram + rng.normal(0, 0.05 * width**0.5, sinogram.shape))
    overview = open_overview(plane)
    (match, *_), search = timed(register, image, radius, overview, 1.03 * zoom)
    _, follow = timed(register, image, radius, overview, zoom, replace(match.placement, row=truth.row + 0.3))
    error = rim_error(match.placement, truth, radius)
    return (
        f"| {zoom:g} | {search:.2f} | {search / fbp:.1f} | {follow:.2f} | {error:.3f} "
        f"| {100 * (0.8 * match.scale - 1):+.1f} | {'yes' if match.is_good else 'no'} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--width", type=int, default=2048)
    parser.add_argument("--zooms", type=float, nargs="+", default=[1.5, 4, 10, 20])
    arguments = parser.parse_args()
    print("| Zoom | Search, s | Over padded FBP | From a start, s | Rim error, px | Scale error, % | Good |")
    print("|---:" * 7 + "|")
    for zoom in arguments.zooms:
        print(score(arguments.width, zoom), flush=True)


if __name__ == "__main__":
    main()
