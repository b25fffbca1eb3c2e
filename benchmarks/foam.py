"""Score volumes of generated 3-D foams, with Ω drawn on one row in twenty.

python benchmarks/foam.py [--width 192] [--rows 100] [--seeds 10 11]
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, project
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.scans import ReadOptions
from napari_localtomo.volume.outputs import open_volume
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import Recipe


class Foam:
    """A core, 2.2 times the view, with spherical pores. Detector rows are as far apart as columns."""

    def __init__(self, width, rows, seed=0):
        rng, self.width, self.rows = np.random.default_rng(seed), width, rows
        self.density, self.radius, largest = 0.5 / width, 1.1 * width, 0.09 * width
        self.spheres = np.empty((0, 4))
        for radius in np.sort(rng.uniform(0.035 * width, largest, int(1500 * (rows + 2 * largest) / width)))[::-1]:
            distance, azimuth = (self.radius - 1.2 * radius) * np.sqrt(rng.random()), 2 * np.pi * rng.random()
            middle = rng.uniform(-largest, rows + largest), distance * np.sin(azimuth), distance * np.cos(azimuth)
            if (np.linalg.norm(self.spheres[:, :3] - middle, axis=1) > self.spheres[:, 3] + radius + 1).all():
                self.spheres = np.vstack([self.spheres, (*middle, radius)])

    def pores(self, row):
        """(y, x, radius) of the pores that this row cuts, widest first."""
        height, y, x, radius = self.spheres.T
        cuts = np.column_stack([y, x, np.sqrt((radius**2 - (height - row) ** 2).clip(0))])
        return cuts[np.argsort(-cuts[:, 2])[: np.count_nonzero(cuts[:, 2] > 0.3)]].tolist()

    def lines(self, views, noise=0.0):
        """(views, rows, columns) on a detector 2.5 times as wide; `noise` is per slice pixel, over the density."""
        rows = []
        for row in range(self.rows):
            holes = [Ellipse(-self.density, y, x, radius, radius) for y, x, radius in self.pores(row)]
            core = Ellipse(self.density, 0, 0, self.radius, self.radius)
            rows.append(project([core, *holes], even_angles(views), self.width + 2 * self.margin))
        lines = np.stack(rows, axis=1)
        return lines + np.random.default_rng(1).normal(0, 1.5 * noise * self.density * views**0.5, lines.shape).astype(
            "f"
        )

    @property
    def margin(self):
        return 3 * self.width // 4

    def truncated(self, lines):
        return lines[..., self.margin : -self.margin]

    def reference(self, lines):
        """The FBP of the untruncated rows, cut to the view."""
        kept = slice(self.margin, -self.margin)
        return np.array([padded_fbp(lines[:, row])[kept, kept] for row in range(lines.shape[1])])

    def shapes(self, row, count=2):
        """Discs inside the widest pores in view."""
        middle = (self.width - 1) / 2
        seen = [(y, x, radius) for y, x, radius in self.pores(row) if np.hypot(y, x) + radius < 0.9 * middle]
        return [replace(Shape.disc(middle + y, middle + x, 0.7 * radius, 0), row=row) for y, x, radius in seen[:count]]

    def cupping(self, volume, reference):
        """The smoothed error of each row over the density, within 90 % of the view's radius."""
        view = disc(self.width, self.width / 2 - 2)
        smooth = gaussian_filter((volume - reference) * view, (0, 2, 2)) / gaussian_filter(view * 1.0, 2).clip(1e-6)
        return smooth[:, disc(self.width, 0.45 * self.width)] / self.density


def score(foam, noise):
    """RMS figures in percent of the density: key rows, all rows, their ratio, row-to-row steps, and uncertainty."""
    lines, keys = foam.lines(3 * foam.width // 2, noise), list(range(10, foam.rows, 20))
    known = KnownRegion(tuple(shape for row in keys for shape in foam.shapes(row)))
    recipe = Recipe(known=known, reading=ReadOptions(values="line-integrals", axis_order="projections"))
    with tempfile.TemporaryDirectory() as folder:
        correct_volume(foam.truncated(lines), recipe, Path(folder) / "foam.h5")
        stored = open_volume(Path(folder) / "foam.h5")
        error = 100 * foam.cupping(np.asarray(stored.levels[0]), foam.reference(lines))
    size = stored.uncertainty.shape[1]
    spread = 100 * stored.uncertainty[:, disc(size, 0.45 * size)] / foam.density
    key, every, bands, spread = (
        np.sqrt(np.mean(x**2)) for x in (error[keys], error, np.diff(error.mean(axis=1)), spread)
    )
    return key, every, every / key, bands, spread


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--width", type=int, default=192)
    parser.add_argument("--rows", type=int, default=100)
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11])
    arguments = parser.parse_args()
    print("| Seed | Noise | Key rows | All rows | Ratio | Row-to-row step | Uncertainty |\n" + "|---:" * 7 + "|")
    for seed in arguments.seeds:
        foam = Foam(arguments.width, arguments.rows, seed)
        for noise in (0, 0.03, 0.15):
            print(
                f"| {seed} | {noise:g} |", " | ".join(f"{figure:.2f}" for figure in score(foam, noise)), "|", flush=True
            )


if __name__ == "__main__":
    main()
