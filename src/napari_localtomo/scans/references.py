"""Finding the flats and darks of a scan among the images in and beside its folder."""

import re
from collections.abc import Iterator, Set
from itertools import islice
from pathlib import Path

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.groups import (
    PERHAPS_FLATS,
    ROLES,
    Group,
    entries_of,
    grouped,
    groups_under,
    image_files,
    is_role_word,
    own_words,
    subfolders,
    without_outputs,
    words_of,
)
from napari_localtomo.scans.images import Series, open_image
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, References, listed
from napari_localtomo.scans.stacks import Stack, typical_value

_NUMBERED = re.compile(r"([a-z]+)[ _-]?([0-9]+)")
_NEUTRAL = words_of(
    "tif tiff edf gz npy fits fit fts before after pre post start end field fields current image images img frame "
    "frames raw avg average mean median"
)
_AS_BRIGHT = 0.9  # of the views' level: flats are no dimmer, but for noise and drift
_DARK = 0.2  # of the views' level: no open beam is as dim, even at a shorter exposure
_COUNTS = 100  # transmissions and line integrals stay far below this
_MOST_NEIGHBOURS = 20  # the folder above may hold a whole beamtime


def use_references(raw: RawScan, role: str, files: list[Path], source: str, *, beside: bool = False) -> None:
    scale = 1.0
    if role == "darks" and all(file.name.lower().startswith("darkend") for file in files):
        if raw.summed_darks:
            scale = 1 / raw.summed_darks
            source += f", a sum of {raw.summed_darks}"
        elif typical_value(Series(files)) > _DARK * typical_value(raw.data):
            raw.account.warn(
                f"{files[0].name} looks like a sum of darks, but no .info file gives their number (DARK_N). "
                "Restore that file, or set 'Darks' (--darks) to their mean."
            )
    setattr(raw, role, References(Series(files), source, beside=beside, scale=scale))
    raw.paths += files


def is_wanted(raw: RawScan, role: str, options: ReadOptions) -> bool:
    return getattr(options, role) is None and getattr(raw, role) is None


def add_references(
    raw: RawScan, groups: list[Group], scan: Set[str], options: ReadOptions, *, beside: bool = False
) -> None:
    """Use the groups that are named as flats or darks by a word that is not one of the `scan`'s."""
    for role in ROLES:
        if not is_wanted(raw, role, options):
            continue
        found = [group for group in groups if group.role(scan) == role]
        if not found and role == "flats":
            found = [group for group in groups if _is_open_beam(group, scan, raw.data)]
        # ESRF keeps raw frames, and sums of darks, beside the averages that its software made of them.
        found = [group for group in found if "refhst" in group.words] or found
        found = [group for group in found if "darkend" not in group.words] or found
        if not found:
            continue
        source = listed(list(dict.fromkeys(group.pattern for group in found)), 3) + " beside the scan" * beside
        if beside and found[0].stack.shape[1:] != raw.data.shape[1:]:
            raw.account.tell(f"not used: {source}, of another size")
            continue
        use_references(raw, role, [file for group in found for file in group.files], source, beside=beside)


def _is_open_beam(group: Group, scan: Set[str], views: Stack) -> bool:
    if group.role(scan) or not any(map(PERHAPS_FLATS.fullmatch, own_words(group.words, scan))):
        return False
    return _could_serve(group, views) and typical_value(group.stack) >= _AS_BRIGHT * typical_value(views) > 0


def _could_serve(group: Group, views: Stack) -> bool:
    """Whether the frames have the size of the views, and are too few to be another scan."""
    try:
        frames, *size = open_image(group.files[0]).shape
        return tuple(size) == views.shape[1:] and 2 * frames * len(group.files) <= views.shape[0] and bool(group.stack)
    except InputError:
        return False


def add_references_beside(raw: RawScan, path: Path, options: ReadOptions) -> None:
    """Use the flats and darks that lie next to a stack of projections, or next to its folder."""
    if not any(is_wanted(raw, role, options) for role in ROLES):
        return
    parent, own = path.parent, set(raw.paths)
    views = [file for file in raw.paths[: raw.data.shape[0]] if file.parent == raw.paths[0].parent]
    scan = words_of(path.name) | words_of(views[0].name)
    # A number that all the views share, as in rock1_0001, belongs to the scan's name.
    numbers = dict(_numbers(views[0].name).items() & _numbers(views[-1].name).items()) | _numbers(path.name)

    def is_named(name: str) -> bool:
        """Other scans may lie there too, so a name must say nothing but "flat" or "dark", or name this scan."""
        words = own_words(words_of(name), scan) - _NEUTRAL
        of_another = any(_numbers(name).get(word, number) != number for word, number in numbers.items())
        return bool(words) and all(map(is_role_word, words)) and not of_another

    groups = grouped([file for file in image_files(parent) if file not in own and is_named(file.name)], parent)
    for folder in subfolders(parent):
        if folder != path and is_named(folder.name):
            inside = groups_under(folder, parent)
            named = [group for group in inside if is_named(f"{folder.name}/{group.files[0].name}")]
            groups += named or (inside if len(inside) == 1 and not _names_a_neighbour(inside[0], path) else [])
    add_references(raw, groups, scan, options, beside=True)


def _numbers(name: str) -> dict[str, int]:
    return {word: int(number) for word, number in _NUMBERED.findall(name.lower())}


def _names_a_neighbour(group: Group, scan: Path) -> bool:
    """As flats/sand_001.tif does, beside rock/ and sand/."""
    name = group.files[0].name.lower()
    named = [other for other in entries_of(scan.parent) if re.match(rf"{re.escape(other.stem.lower())}[ _.-]", name)]
    return any(other != scan and not any(map(is_role_word, words_of(other.stem))) for other in without_outputs(named))


def warn_of_unused(raw: RawScan, path: Path, inside: list[Group], options: ReadOptions) -> None:
    """Counts that lack flats or darks, while images that could be those lie unused in or beside the scan."""
    wanted = [role for role in ROLES if is_wanted(raw, role, options)]
    if not wanted or options.values not in (None, "counts"):
        return
    level = typical_value(raw.data)
    if raw.data.dtype.kind == "f" and not level > _COUNTS:
        return
    used = set(raw.paths)
    nearby = [*inside, *islice(_neighbours(path), _MOST_NEIGHBOURS)]
    spare = [group for group in nearby if used.isdisjoint(group.files) and _could_serve(group, raw.data)]
    is_dark = np.array([typical_value(group.stack) < _DARK * level for group in spare], bool)
    for role in wanted:
        if names := [str(group) for group, dark in zip(spare, is_dark, strict=True) if dark == (role == "darks")]:
            raw.account.warn(
                f"No {role} were found, but images of the scan's size lie unused with it: {listed(names, 3)}. "
                f"If those are its {role}, set '{role.title()}' (--{role}) to them; if not, set it to none."
            )


def _neighbours(path: Path) -> Iterator[Group]:
    yield from grouped(image_files(path.parent), path.parent)
    for folder in subfolders(path.parent)[:_MOST_NEIGHBOURS]:
        if folder != path:
            yield from groups_under(folder, path.parent)
