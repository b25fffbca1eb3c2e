"""Whether images lie on their side.

Both tests rest on one fact: as a sample turns, its mass moves across the axis, and never along it.
"""

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.scans.sniff import looks_like_sinogram
from napari_localtomo.scans.stacks import Stack
from napari_localtomo.scans.turns import find_turn, shows_half_turn

SMALLEST = 16  # rows, columns and views; with fewer, noise decides
_FRAMES, _GRID = 8, 32  # enough to see a sample move, and quick to read
_LOPSIDED = 3  # a truncated sample of even texture varies alike along both axes, which gives 1
_BEAM_DRIFT = 0.02  # of the intensity: a monochromator's stripes wander up and down by about this much
_BEYOND_DOUBT = 3  # times both limits, which a wandering beam behind a featureless sample hardly reaches
_MOST_OF_CONTRAST = 0.5  # the means of SMALLEST pixels of noise vary half as much


def horizontal_axis(stack: Stack, views: Array) -> bool | None:
    """Whether, from view to view, the rows' means change far more than the columns'. None if it only seems so."""
    _, height, width = stack.shape
    if min(len(views), height, width) < SMALLEST:
        return False
    chosen = views[np.linspace(0, len(views) - 1, _FRAMES + 1).astype(int)[:-1]]
    rows, run = slice(0, height, max(1, height // _GRID)), max(1, width // _GRID)
    coarse = []
    for frame in chosen:
        part = stack.read(np.array([frame]), rows)[0, :, : width // run * run].astype(np.float32)
        coarse.append(np.nan_to_num(part, posinf=0, neginf=0).reshape(len(part), -1, run).mean(axis=2, dtype=float))
    frames = np.stack(coarse)
    change = (frames - frames.mean(axis=0)) / (np.abs(frames).mean() or 1)
    change -= change.mean(axis=(1, 2), keepdims=True)
    of_rows, of_columns = change.mean(axis=2).std(), change.mean(axis=1).std()
    evidence = of_rows / max(_LOPSIDED * of_columns, _BEAM_DRIFT)
    return True if evidence > _BEYOND_DOUBT else None if evidence > 1 else False


def transposed_sinogram(image: Array) -> bool | None:
    """Whether an image is (columns, views). None if it seems so, but its end views do not confirm it."""
    image = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        of_rows, of_columns = image.mean(axis=1, keepdims=True), image.mean(axis=0, keepdims=True)
        if not of_rows.std() > max(_LOPSIDED * of_columns.std(), _MOST_OF_CONTRAST * image.std()):
            return False
    # A fading beam also changes the rows' means, but leaves a sinogram once they are taken away.
    if looks_like_sinogram(image - of_rows):
        return False
    # So does a sample off the axis, whose thickness changes from view to view. Its views then make a whole scan.
    readings = image, np.ascontiguousarray(image.T)
    for is_scan in (shows_half_turn, _makes_a_turn):
        as_stored, turned = map(is_scan, readings)
        if as_stored and not turned:
            return False
        if turned and not as_stored:
            break
    if looks_like_sinogram((image - of_columns).T):
        return True
    return False if as_stored else None


def _makes_a_turn(sinogram: Array) -> bool:
    return find_turn(sinogram).kind in ("half", "full")
