"""The report's pictures, as data addresses. Matplotlib is used without pyplot, so any thread may draw them."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from skimage.transform import downscale_local_mean

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.measure.histogram import DEVIATIONS, Histogram
from napari_localtomo.measure.values import SliceValues
from napari_localtomo.workflow.profiles import Profile

Mark = tuple[str, Array, Array, bool]
"""A name, its pixels' rows and columns, and whether it is a piece of Ω."""
KNOWN_COLOUR, AREA_COLOUR, LINE_COLOUR = "#ffd21f", "#35d0ff", "#ff7fbf"
_COLOURS = {"Corrected": "#0b6fc2", "before": "#d9730d"}
_UNSEEN = "#c9d6e3"  # not a grey, so that the brightest phase still has an edge
_SHOWN = 1024  # pixels across, at most
MOST_MARKS, _MOST_NAMES = 300, 20  # more would take long to draw, and hide the slice
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="black")]


def slices(values: SliceValues, before: str, marks: Sequence[Mark], profiles: Sequence[Profile]) -> str:
    """Before and after, on one grey scale."""
    assert values.fbp is not None
    figure = Figure((10, 4.7), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    images = [_binned(values, image) for image in (values.fbp, values.corrected)]
    ends = np.array([np.nanpercentile(image, (0.5, 99.5)) for image in images])
    # The rim of a slice without padding is far brighter than the sample, and must not darken the rest.
    reach = np.ptp(ends[1]) / 2
    low, high = max(ends.min(), ends[1, 0] - reach), min(ends.max(), ends[1, 1] + reach)
    for axes, image, title in zip((left, right), images, (before, "Corrected"), strict=True):
        shown = _show(axes, values, image, title, cmap="gray", vmin=low, vmax=high)
    right.set_ylabel("")
    figure.colorbar(shown, ax=right, label=values.grid.value_unit, shrink=0.85)
    for name, rows, columns, is_known in marks[:MOST_MARKS]:
        _mark(right, values, name if len(marks) <= _MOST_NAMES else "", rows, columns, is_known)
    for number, profile in enumerate(profiles, start=1):
        y, x = _positions(values, profile.points).T
        left.plot(x, y, color=LINE_COLOUR, linewidth=1, linestyle="--")
        left.text(x[len(x) // 12], y[len(y) // 12], f" {number}", color=LINE_COLOUR, va="bottom", path_effects=_HALO)
    return _address(figure, "jpeg")


def error_map(values: SliceValues) -> str:
    assert values.uncertainty is not None
    figure, image = Figure((5.4, 4.5), layout="constrained"), _binned(values, values.uncertainty)
    shown = _show(figure.subplots(), values, image, "", cmap="magma", vmin=0, vmax=np.nanpercentile(image, 99) or 1)
    figure.colorbar(shown, label=f"Standard deviation ({values.grid.value_unit})", shrink=0.85)
    return _address(figure, "png")


def profile_plot(values: SliceValues, profile: Profile, before: str) -> str:
    figure = Figure((10, 2.7), layout="constrained")
    axes = figure.subplots()
    for name, curve in profile.curves.items():
        colour = _COLOURS.get("before" if name == before else name)
        axes.plot(profile.distance, curve, color=colour, linewidth=1.1, label=name)
    if profile.uncertainty is not None:
        ends = (profile.curves["Corrected"] + sign * DEVIATIONS * profile.uncertainty for sign in (-1, 1))
        label = f"± {DEVIATIONS} standard deviations"
        axes.fill_between(profile.distance, *ends, color=_COLOURS["Corrected"], alpha=0.2, linewidth=0, label=label)
    axes.set(xlabel=f"Distance ({values.grid.length_unit})", ylabel=values.grid.value_unit, xmargin=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return _address(figure, "png")


def histogram_plot(values: SliceValues, histogram: Histogram, before: str, threshold: float | None) -> str:
    figure = Figure((5.4, 4.5), layout="constrained")
    axes = figure.subplots()
    assert histogram.fbp is not None
    axes.stairs(histogram.fbp, histogram.edges, color=_COLOURS["before"], label=before)
    axes.stairs(histogram.corrected, histogram.edges, color=_COLOURS["Corrected"], linewidth=1.5, label="Corrected")
    if threshold is not None:
        axes.axvline(threshold, color="black", linestyle="--", linewidth=1, label="Threshold")
    axes.set(xlabel=values.grid.value_unit, ylabel="Pixels", xmargin=0)
    axes.locator_params("x", nbins=5)
    axes.legend(frameon=False)
    return _address(figure, "png")


def _binned(values: SliceValues, image: Image) -> Array:
    step = -(-len(image) // _SHOWN)
    return downscale_local_mean(np.where(values.seen, image, np.nan), step, np.nan)


def _positions(values: SliceValues, pixels: Array) -> Array:
    return (pixels - values.grid.middle) * values.grid.pixel_size if values.grid.pixel_size else pixels


def _show(axes: Axes, values: SliceValues, image: Array, title: str, cmap: str, vmin: float, vmax: float) -> Any:
    grid = values.grid
    first, last = _positions(values, np.array([0, len(image) * -(-grid.width // _SHOWN)]) - 0.5).tolist()
    axes.set(title=title, xlabel=grid.length_unit, ylabel=grid.length_unit, facecolor=_UNSEEN)
    return axes.imshow(image, cmap, vmin=vmin, vmax=vmax, extent=(first, last, last, first))


def _mark(axes: Axes, values: SliceValues, name: str, rows: Array, columns: Array, is_known: bool) -> None:
    seen = values.seen[rows, columns]
    rows, columns = rows[seen], columns[seen]
    if not len(rows):
        return
    colour, top, left = KNOWN_COLOUR if is_known else AREA_COLOUR, rows.min() - 1, columns.min() - 1
    mask = np.zeros((rows.max() - top + 2, columns.max() - left + 2))
    mask[rows - top, columns - left] = 1
    y, x = (_positions(values, first + np.arange(size)) for first, size in zip((top, left), mask.shape, strict=True))
    axes.contour(x, y, mask, [0.5], colors=colour, linewidths=1.2)
    # The table has the whole name, in any script. The figure's font has only some.
    label = "".join(letter if letter.isprintable() and ord(letter) < 0x500 else "·" for letter in name[:24])
    style: dict[str, Any] = {"color": colour, "fontsize": 8, "ha": "center", "va": "bottom", "path_effects": _HALO}
    axes.annotate(label, (x.mean(), y[0]), parse_math=False, in_layout=False, **style)


def _address(figure: Figure, kind: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=160, pil_kwargs={"quality": 92} if kind == "jpeg" else None)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
