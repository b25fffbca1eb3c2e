"""Which axis runs over the views, and which frames are views, flats and darks."""

from dataclasses import replace

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.resources import require_sinogram_size
from napari_localtomo.scans.images import image_format
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.orientation import SMALLEST, horizontal_axis, transposed_sinogram
from napari_localtomo.scans.raw import Account, RawScan, References, choice_needed
from napari_localtomo.scans.stacks import Selection, Stack, in_order, read_all

_MIN_VIEWS = 6  # fewer leave a gap that cannot be reconstructed


def axis_order(raw: RawScan, options: ReadOptions, account: Account) -> str:
    order, certain = (options.axis_order, True) if options.axis_order else _detect_order(raw, account)
    account.detected["axis_order"] = order
    account.tell(f"axis order: {order}{'' if certain else ' assumed'}", brief=not certain)
    return order


def _detect_order(raw: RawScan, account: Account) -> tuple[str, bool]:
    first, second, _ = raw.data.shape
    if raw.order:
        return raw.order, True
    if first == 1:
        return ("transposed", False) if _is_transposed(raw, account) else ("sinograms", True)
    if second == 1:
        return "projections", True
    per_frame = raw.keys if raw.keys is not None else raw.angles.values if raw.angles else ()
    if len(per_frame) in (first, second) and first != second:
        return ("projections", True) if len(per_frame) == first else ("sinograms", False)
    if raw.flats and raw.flats.stack.shape[1:] == raw.data.shape[1:]:
        return "projections", True
    named = raw.paths and "sino" in raw.paths[0].name.lower()
    return "sinograms" if named or first < _MIN_VIEWS <= second else "projections", False


def _is_transposed(raw: RawScan, account: Account) -> bool:
    """Whether a single image is (columns, views), as scikit-image's radon gives it."""
    _, rows, columns = raw.data.shape
    angles = len(raw.angles.values) if raw.angles else None
    if min(rows, columns) < SMALLEST or angles == rows or raw.flats or raw.keys is not None:
        return False
    require_sinogram_size(rows, columns)
    verdict = transposed_sinogram(read_all(raw.data, slice(None))[0])
    if verdict or (verdict is None and angles == columns):
        account.note("The sinogram is read transposed, since its views run from left to right.")
        return True
    if verdict is None:
        account.warn(
            "The sinogram looks transposed. If its views run from left to right, set 'Axis order' (--axis-order) "
            "to transposed; if from top to bottom, to sinograms."
        )
    return False


def sort_frames(
    raw: RawScan, stack: Stack, order: str, options: ReadOptions, account: Account
) -> tuple[Array, References | None, References | None]:
    """The indices of the views; the flats; the darks."""
    views, flats, darks = _by_keys(raw, stack, order, options, account)
    if options.frames is not None:
        views = _in_range(views, options.frames, stack.shape[0], account)
    from_images = raw.paths and image_format(raw.paths[0])
    if from_images and options.axis_order is None and order == "projections":
        _check_upright(stack, views, account)
    return views, flats, darks


def _check_upright(stack: Stack, views: Array, account: Account) -> None:
    problem = "The rotation axis looks horizontal: the sample moves up and down in the frames"
    advice = "to horizontal if it is, or to projections if not"
    verdict = horizontal_axis(stack, views)
    if verdict:
        raise choice_needed(problem, "axis_order", advice, is_scan=True)
    if verdict is None:
        account.warn(f"{problem}. Set 'Axis order' (--axis-order) {advice}.")


def _in_range(views: Array, frames: tuple[int, int], count: int, account: Account) -> Array:
    first, stop = frames
    kept = views[(views >= first) & (views < stop)]
    if stop > count or not len(kept):
        problem = f"The views are frames {views[0]} to {views[-1]} of {count}, not {first} up to {stop}"
        raise choice_needed(problem, "frames", "to a range among them")
    account.tell(f"frames {first} up to {stop} of {count}", brief=True)
    return kept


def _by_keys(
    raw: RawScan, stack: Stack, order: str, options: ReadOptions, account: Account
) -> tuple[Array, References | None, References | None]:
    flats, darks = _fitted(raw.flats, stack, order, "flats"), _fitted(raw.darks, stack, order, "darks")
    if raw.keys is None:
        return np.arange(stack.shape[0]), flats, darks
    keys = raw.keys
    if len(keys) != stack.shape[0] or not np.isin(keys, (-1, 0, 1, 2, 3)).all():
        problem = f"The {len(keys)} image keys are not one of -1 to 3 for each of the {stack.shape[0]} frames"
        raise choice_needed(problem, "keys_path", "to the right dataset, or check that the scan was completed")
    if not (keys == 0).any():
        raise InputError("The image keys mark no frame as a projection. Choose the scan itself, not its flats.")
    if others := np.count_nonzero(np.isin(keys, (-1, 3))):
        account.tell(f"not used: {others} frames marked as alignment or invalid")

    def marked(key: int, given: str | None) -> References | None:
        frames = np.flatnonzero(keys == key)
        return References(Selection(stack, frames), f"image key {key}") if len(frames) and given is None else None

    return np.flatnonzero(keys == 0), flats or marked(1, options.flats), darks or marked(2, options.darks)


def _fitted(frames: References | None, views: Stack, order: str, role: str) -> References | None:
    """Flats and darks may be stored as frames, or in the order of the scan."""
    if frames is None:
        return None
    for stack in (in_order(frames.stack, order), frames.stack):
        if stack.shape[1:] == views.shape[1:]:
            return replace(frames, stack=stack)
    found, wanted = (f"{shape[1]} x {shape[2]}" for shape in (frames.stack.shape, views.shape))
    problem = f"The {role} {frames.source} are {found} pixels, but the views are {wanted}"
    raise choice_needed(problem, role, "to frames of that size, or to none")
