"""Counts that ran out of their number type: clipped at a ceiling, or wrapped into negative numbers."""

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.findings import Finding
from napari_localtomo.scans.defects import stuck_columns

_CEILINGS = {2**bits - 1 for bits in (8, 10, 12, 14, 15, 16)} | {2**16 - 2**spare for spare in (2, 4)}
"""Of cameras with so many bits, also where 14 or 12 bits are shifted up to 16."""
_CLIPPED_SHARE = 0.005  # fewer are hot pixels and zingers
_FEWEST_CLIPPED = 5
_DEEP = 1 / 64  # of the type's range; subtracting a dark leaves only shallower negatives

UNWRAPPED = Finding("Unsigned counts were stored as signed, so the brightest were negative. They are read as unsigned.")


def unwrapped(views: Array, flats: Array | None, darks: Array | None) -> tuple[Array, Array | None, bool]:
    """The views and flats, as unsigned numbers if that is what they were; and whether it is."""
    # Where the darks are far below zero too, all counts are offset alike, and the offset cancels.
    offset = darks is not None and darks.dtype.kind == "i" and np.median(darks) < -_DEEP * 256**darks.dtype.itemsize
    if offset or not (_is_wrapped(views) or (flats is not None and _is_wrapped(flats))):
        return views, flats, False
    return _unsigned(views), None if flats is None else _unsigned(flats), True


def _unsigned(counts: Array) -> Array:
    return counts.astype(f"u{counts.dtype.itemsize}") if counts.dtype.kind == "i" else counts


def _is_wrapped(counts: Array) -> bool:
    if counts.dtype.kind != "i" or counts.dtype.itemsize > 2 or counts.min() >= 0:
        return False
    span = 256**counts.dtype.itemsize
    negative, deep = np.mean(counts < 0), np.mean(counts < -_DEEP * span)
    # A few wrap only where the others come near the top. One defective pixel is no evidence.
    return bool(negative > 0.75 or (deep > 0.1 * negative and (deep > 0.05 or counts.max() > 0.375 * span)))


def saturation(views: Array, flats: Array | None) -> Finding | None:
    """A warning if many of these (frames, rows, columns) counts are clipped. Gaps between modules do not count."""
    working = ~np.array([stuck_columns(views[:, row]) for row in range(views.shape[1])])
    frames = {"views": views[:, working]} | ({} if flats is None else {"flats": flats[:, working]})
    ceiling = float(max(np.nanmax(counts, initial=0) for counts in frames.values()))
    if ceiling not in _CEILINGS and not ("flats" in frames and _is_clipped_alike(frames["flats"], ceiling)):
        return None
    clipped = {role: np.count_nonzero(counts == ceiling) for role, counts in frames.items()}
    shares = [
        f"{100 * count / frames[role].size:.3g} % of the {role}"
        for role, count in clipped.items()
        if count >= max(_FEWEST_CLIPPED, _CLIPPED_SHARE * frames[role].size)
    ]
    if not shares:
        return None
    return Finding(
        f"The detector is saturated: {' and '.join(shares)} are clipped at {ceiling:.0f} counts, which falsifies the "
        "attenuation there. Give flats of a shorter exposure (--flats), crop those columns (--columns), or scan again.",
        warning=True,
    )


def _is_clipped_alike(flats: Array, top: float) -> bool:
    """Whether many pixels have the top value in every flat, though noise moves the others."""
    always = (flats == top).all(axis=0)
    if len(flats) < 2 or always.all() or always.sum() < _FEWEST_CLIPPED:
        return False
    return bool(np.mean(flats[0, ~always] != flats[-1, ~always]) > 0.5)
