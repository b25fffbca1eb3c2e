"""Values along lines through a slice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.geometry import offsets
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.workflow.tables import as_text, save_table


@dataclass(frozen=True, eq=False)
class Profile:
    """Curves sampled along one line, in the slice's displayed units."""

    points: Array
    """(row, column) in slice pixels."""
    distance: Array
    curves: Mapping[str, Array]
    uncertainty: Array | None = None
    """The standard deviation of the curve named Corrected."""

    @property
    def columns(self) -> dict[str, Array]:
        return {**self.curves, **({} if self.uncertainty is None else {"Uncertainty": self.uncertainty})}


def automatic_width(image: Array, grid: SliceGrid) -> int:
    """An odd width that calms the noise enough to compare levels, and hides nothing that a plot could show."""
    reach = int(0.6 * grid.radius)
    rows = image[grid.width // 2 - reach : grid.width // 2 + reach : max(1, reach // 4)]
    rows = rows[:, grid.width // 2 - reach : grid.width // 2 + reach]
    spread = np.ptp(ndimage.uniform_filter1d(rows, max(1, grid.width // 25))) or 1.0
    calming = (np.median(np.abs(np.diff(rows))) / (0.03 * spread)) ** 0.75
    return max(grid.width // 256, int(min(calming, grid.width / 25) // 2)) * 2 + 1


def trace(vertices: Array, grid: SliceGrid, width: int = 1) -> tuple[Array, Array]:
    """A strip along a line or path, within the field of view, and the distances from its start.

    The strip is (across, along, 2) points, one pixel apart.
    """
    reached = np.r_[0, np.cumsum(np.linalg.norm(np.diff(vertices, axis=0), axis=1))]
    steps = np.arange(0, min(reached[-1], 50 * grid.width) + 1e-6)
    points = np.column_stack([np.interp(steps, reached, coordinate) for coordinate in vertices.T])
    # Interpolation at the very rim would mix in the zeros beyond it.
    seen = np.linalg.norm(points - grid.middle, axis=1) < grid.radius - 1 - width / 2
    heading = np.gradient(points, axis=0) if len(points) > 1 else np.zeros_like(points)
    strip = points + offsets(width)[:, None, None] * heading[:, ::-1] * (1, -1)
    return strip[:, seen], steps[seen] * (grid.pixel_size or 1)


def sample(image: Array, strip: Array) -> Array:
    """The image's mean over a square of the strip's width, at each point along it; NaN beyond the image."""
    across = ndimage.map_coordinates(image, np.moveaxis(strip, -1, 0), float, order=1, cval=np.nan).mean(axis=0)
    return ndimage.convolve1d(across, np.full(len(strip), 1 / len(strip)), mode="nearest")


def save_profiles(path: Path, profiles: Sequence[Profile], grid: SliceGrid) -> None:
    """Write one row per point, with every line in the same table."""
    names = list(profiles[0].columns)
    header = ["line", f"distance ({grid.length_unit})", "row", "column"]
    header += [f"{as_text(name)} ({grid.value_unit})" for name in names]
    rows = (
        [number, *("" if np.isnan(value) else f"{value:.8g}" for value in row)]
        for number, profile in enumerate(profiles, start=1)
        for row in np.column_stack([profile.distance, profile.points, *profile.columns.values()])
    )
    save_table(path, header, rows, "line,distance (")
