"""A scan that is not truncated: telling it, and what is said of it."""

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Image, Sinogram
from napari_localtomo.core.findings import Doubt
from napari_localtomo.core.geometry import Geometry
from napari_localtomo.methods.direct import constants
from napari_localtomo.region.pieces import Piece
from napari_localtomo.region.verdicts import Verdict

_VIEW_GROUPS = 60  # views are averaged over a few degrees, against noise
_DEVIATIONS = 4


def is_truncated(sinogram: Sinogram, geometry: Geometry) -> bool:
    """Whether the sample reaches the rim of the field of view in any view.

    A sample that the views wholly hold leaves their ends at about 0, or at the slight offset of imperfect flats.
    """
    ends, group = _ends(sinogram, geometry), max(1, len(sinogram) // _VIEW_GROUPS)
    noise = 1.05 * np.median(np.abs(np.diff(ends))) / np.sqrt(group)
    ends = ndimage.uniform_filter1d(ends, group, mode="reflect")
    peak = float(np.percentile(sinogram[::group], 99))
    allowed = constants.AIR * peak
    # The mean is held to the limit too, so that no noise can hide a thin sample.
    return bool(peak <= 0 or abs(ends.mean()) > allowed or np.abs(ends).max() > allowed + _DEVIATIONS * noise)


def _ends(sinogram: Sinogram, geometry: Geometry) -> Array:
    """The (2, view) line integrals at the rim of the field of view, in the order of their angles."""
    seen = np.flatnonzero(np.abs(np.arange(geometry.width) - geometry.center) < geometry.radius)
    order, band = np.argsort(geometry.angles % (2 * np.pi)), max(1, round(constants.RIM * geometry.radius))
    return np.array([sinogram[:, columns].mean(axis=1)[order] for columns in (seen[:band], seen[-band:])], float)


def deviation(sinogram: Sinogram, geometry: Geometry) -> float:
    """The cupping that may remain: that of what the views' ends show, were it sample that soon ends."""
    return float(np.sqrt(np.mean(_ends(sinogram, geometry).mean(axis=1) ** 2)) / (np.pi * geometry.radius))


def review(image: Image, pieces: list[Piece], contrast: float) -> tuple[tuple[Verdict, ...], list[str]]:
    """The verdicts and the notes on a complete scan, whose slice is left as it is."""
    verdicts, notes = [], ["The scan is not truncated: every view ends in air. The slice is its FBP, unchanged."]
    for piece in pieces:
        if not len(piece.rows):
            verdicts.append(Verdict.unused(piece.name))
            continue
        seen = piece.sample(image).astype(float)
        given = None if piece.values is None else float(piece.values.mean())
        mean, deviation = float(seen.mean()), float(seen.std() / np.sqrt(len(seen)))
        verdicts.append(Verdict(name=piece.name, given=given, estimate=mean, deviation=deviation, flag=None))
        allowed = constants.CONTRADICTION_DEVIATIONS * np.hypot(deviation, piece.tolerance)
        if given is not None and abs(given - mean) > max(allowed, constants.NEGLIGIBLE * contrast) and len(notes) < 2:
            notes.append(
                Doubt(
                    f"{piece.name.capitalize()} differs from its u₀ by {abs(given - mean) / contrast:.0%} of the "
                    "contrast. That is no cupping: look to the flats, beam hardening, or the value."
                )
            )
    return tuple(verdicts), notes


def exterior(positions: Array) -> Image:
    return np.zeros((len(positions),) * 2, np.float32)
