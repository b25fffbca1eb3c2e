"""Views that end in air, and what is said of a scan that has no others."""

import numpy as np

from napari_localtomo.core.arrays import Array, Image, Mask, Sinogram
from napari_localtomo.core.filters import percentiles
from napari_localtomo.core.findings import Doubt
from napari_localtomo.core.geometry import Geometry
from napari_localtomo.methods.direct import constants
from napari_localtomo.region.pieces import Piece
from napari_localtomo.region.verdicts import Verdict

DIRECTIONS = np.arange(90) * 2 * np.pi / 90
"""Views are averaged over these few degrees, against noise."""
_DEVIATIONS = 4


def ends_in_air(sinogram: Sinogram, geometry: Geometry) -> Mask:
    """For each of the `DIRECTIONS`, whether the views that end there end in air. If all do, nothing is truncated.

    Air is about 0, or the slight offset of imperfect flats.
    """
    every = tuple(slice(None, None, max(1, size // len(DIRECTIONS))) for size in sinogram.shape)
    ends, peak = _ends(sinogram, geometry), percentiles(sinogram[every], 99)
    angles = np.sort(geometry.angles % (2 * np.pi)) + np.array([[np.pi], [0]])
    nearest = np.rint(angles / DIRECTIONS[1]).astype(int).ravel() % len(DIRECTIONS)
    counts = np.bincount(nearest, minlength=len(DIRECTIONS))
    seen = counts > 0
    means = np.bincount(nearest, ends.ravel(), len(DIRECTIONS))[seen] / counts[seen]
    noise = 1.05 * np.median(np.abs(np.diff(ends))) / np.sqrt(counts[seen])
    air = np.abs(means) < constants.AIR * peak + _DEVIATIONS * noise
    # Their mean is held to the limit too, so that no noise can hide a thin sample.
    if not air.any() or abs(means[air].mean()) > constants.AIR * peak:
        return np.zeros(len(DIRECTIONS), bool)
    return np.interp(DIRECTIONS, DIRECTIONS[seen], air, period=2 * np.pi) == 1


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
