"""Whether a piece that is given as empty lies in a pore too small to be so.

Blur and phase fringes carry the wall's value into a pore. Under Paganin's filter of length L, the value that is left
at an empty point is L² times the Laplacian there, so the piece's own curvature measures it.
"""

from collections.abc import Sequence

import numpy as np

from napari_localtomo.core.arrays import Image
from napari_localtomo.core.findings import Doubt
from napari_localtomo.region.pieces import Piece

_FEWEST_PIXELS = 12  # fewer show no curvature
_COMPACT = 0.4  # of its bounding disc; a piece that fills less is not one pore
_NEGLIGIBLE = 0.015  # of the contrast
_DEVIATIONS = 4
_MOST_PIECES, _MOST_PIXELS = 40, 20_000  # which keeps a redraw quick


def small_pore_notes(image: Image, pieces: Sequence[Piece], contrast: float, blur: float = 0.0) -> list[str]:
    """`blur` is Paganin's L in pixels. Where it is smaller or not known, half the piece's radius stands in."""
    empty = [piece for piece in pieces if piece.values is not None and len(piece.rows) and not piece.values.any()]
    notes = []
    for piece in sorted(empty, key=lambda piece: -len(piece.rows))[:_MOST_PIECES]:
        if (residue := abs(_residue(image, piece, blur)) / contrast) > _NEGLIGIBLE:
            notes.append(
                f"{piece.name.capitalize()} is not level: blur or fringes from its pore's wall reach into it, and may "
                f"shift the slice by about {min(residue, 1):.0%} of its contrast. Use a wider pore, or give u₀ a "
                "tolerance."
            )
    more = f" So it is with {len(notes) - 1} more." if len(notes) > 1 else ""
    return [Doubt(note + more) for note in notes[:1]]


def _residue(image: Image, piece: Piece, blur: float) -> float:
    """L² times the Laplacian of a paraboloid through the piece, or 0 where that is within the noise."""
    middle = np.array([piece.rows.mean(), piece.columns.mean()])
    points = np.column_stack([piece.rows, piece.columns])[:: len(piece.rows) // _MOST_PIXELS + 1]
    radius = float(np.linalg.norm(points - middle, axis=1).max())
    if len(piece.rows) < _COMPACT * np.pi * radius**2:
        return 0.0
    if radius < blur:  # within the blur's length a wall cannot be sharp, so the pixels around the piece count too
        radius, steps = blur, np.arange(-int(blur), int(blur) + 1)
        around = np.argwhere(np.hypot(steps[:, None], steps) <= radius) - int(blur)
        points = np.rint(middle + around).astype(int).clip(0, len(image) - 1)
    if len(points) < _FEWEST_PIXELS:
        return 0.0
    offsets, values = points - middle, image[tuple(points.T)]
    design = np.column_stack([(offsets**2).sum(axis=1), offsets, np.ones(len(points))])
    inverse = np.linalg.pinv(design)
    fitted = inverse @ values
    deviation = np.std(values - design @ fitted) * np.linalg.norm(inverse[0])
    return float(4 * fitted[0] * max(blur, radius / 2) ** 2) if abs(fitted[0]) > _DEVIATIONS * deviation else 0.0
