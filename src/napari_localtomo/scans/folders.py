"""Folders of frames: which files are the projections, the flats and the darks."""

import re
from collections import defaultdict
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import takewhile
from pathlib import Path

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.images import Series, image_format
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, References, choice_needed, listed

_ROLES = {
    "darks": re.compile(r"dark(s|fields?|end|hst|current)?|dc|df|di"),
    "flats": re.compile(r"(flat|white|bright)(s|fields?)?|ff|ob|openbeam|refs?|refhst|io"),
}
_NUMBERED = re.compile(r"([a-z]+)[ _-]?([0-9]+)")
_SCAN_WORD = re.compile("tomo|proj|sino", re.IGNORECASE)
_DOMINANT = 5  # a series this many times longer than every other is taken as the scan


@dataclass(frozen=True, eq=False)
class Group:
    """Files whose names differ only in their numbers."""

    files: list[Path]
    root: Path

    @property
    def pattern(self) -> str:
        names = [file.relative_to(self.root).as_posix() for file in self.files]
        shared = "".join(letters[0] for letters in takewhile(lambda x: len(set(x)) == 1, zip(*names, strict=False)))
        return names[0] if len(names) == 1 else shared.rstrip("0123456789") + "*"

    @property
    def words(self) -> set[str]:
        name = self.files[0].relative_to(self.root).as_posix().lower()
        return set(re.findall("[a-z]+", re.sub(r"open[ _-]beam", "openbeam", name)))

    def role(self, ignored: frozenset[str] | set[str] = frozenset()) -> str | None:
        return next((role for role, names in _ROLES.items() if any(map(names.fullmatch, self.words - ignored))), None)

    def __str__(self) -> str:
        return f"{self.pattern} ({len(self.files)})"


def _natural(path: Path) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", str(path).lower()))]


def image_files(folder: Path) -> list[Path]:
    """In natural order, without the hidden files that some systems leave."""
    try:
        return sorted((p for p in folder.iterdir() if image_format(p) and not p.name.startswith(".")), key=_natural)
    except PermissionError:
        return []


def _counter(files: list[Path]) -> list[int]:
    """The first number in the names that varies."""
    numbers = [[int(digits) for digits in re.findall("[0-9]+", file.name)] for file in files]
    return next((list(column) for column in zip(*numbers, strict=False) if len(set(column)) > 1), [])


def _groups(folder: Path, root: Path) -> list[Group]:
    alike = defaultdict(list)
    for file in image_files(folder):
        alike[re.sub("[0-9]+", "#", file.name.lower()).replace(".tiff", ".tif")].append(file)
    groups = []
    for files in alike.values():
        counter = _counter(files)
        if len(set(counter)) == len(counter):
            groups.append(Group(files, root))
        else:  # scan1_0001 and scan2_0001 are two series
            parts = defaultdict(list)
            for file, number in zip(files, counter, strict=True):
                parts[number].append(file)
            groups += [Group(part, root) for part in parts.values()]
    return groups


def _subfolders(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.is_dir() and not path.name.startswith("."))
    except PermissionError:
        return []


def _reference_groups(folder: Path) -> list[Group]:
    """The series in the subfolders that are named as flats or darks."""
    named = [sub for sub in _subfolders(folder) if Group([sub], folder).role()]
    return [group for sub in named for group in _groups(sub, folder)]


def read_folder(folder: Path, options: ReadOptions) -> RawScan:
    groups = _groups(folder, folder)
    if any(len(group.files) > 1 and not group.role() for group in groups):
        groups += _reference_groups(folder)
    else:
        groups += [group for sub in _subfolders(folder) for group in _groups(sub, folder)]
    if not groups:
        raise InputError(f"{folder.name} holds no TIFF, EDF or .npy frames. Choose the scan's folder, or a file.")
    views = _projections(folder, groups, options.data_path)
    raw = RawScan(f"{image_format(views.files[0])} folder", Series(views.files), paths=list(views.files))
    raw.account.detected["data_path"] = views.pattern
    raw.account.tell(f"frames: {views}, from {views.files[0].name} to {views.files[-1].name}")
    chosen = set(views.files)
    others = [group for group in groups if chosen.isdisjoint(group.files)]
    _add_references(raw, others, views.words, options, "")
    add_references_beside(raw, folder, options)
    used = set(raw.paths)
    if unused := [str(group) for group in others if used.isdisjoint(group.files)]:
        raw.account.tell(f"not used: {listed(unused, 3)}", brief=True)
    counter = _counter(views.files)
    steps = np.diff(counter)
    if len(steps) > 2 and steps.max() >= 2 * np.median(steps):
        raw.missing_frame = f"{folder.name} lacks a frame after {views.files[int(steps.argmax())].name}"
    return raw


def _projections(folder: Path, groups: list[Group], pattern: str | None) -> Group:
    groups = sorted(groups, key=lambda group: -len(group.files))
    names = listed([str(group) for group in groups])
    if pattern is not None:
        files = [f for group in groups for f in group.files if fnmatch(f.relative_to(folder).as_posix(), pattern)]
        if not files:
            raise choice_needed(f"No frame in {folder.name} matches {pattern}", "data_path", f"to one of {names}")
        return Group(sorted(files, key=_natural), folder)
    plain = [group for group in groups if not group.role()]
    # A sample may be called "white_rock": with no other series, the longest is the scan whatever its name.
    if len(groups[0].files) > 1 and all(len(group.files) == 1 for group in plain):
        stacks = [group for group in plain if Series(group.files).shape[0] > 1]
        plain = stacks or groups[:1]
    if not plain or (len(plain) > 1 and len(plain[0].files) < _DOMINANT * len(plain[1].files)):
        named = any(group.role() or _SCAN_WORD.search(f"{folder.name}/{group.pattern}") for group in groups)
        problem = f"It is not clear which frames of {folder.name} are the scan"
        raise choice_needed(problem, "data_path", f"to one of {names}", is_scan=named)
    return plain[0]


def add_references_beside(raw: RawScan, path: Path, options: ReadOptions) -> None:
    """Use the flats and darks that lie next to a stack of projections, or next to its folder."""
    if raw.flats is None:
        own = set(raw.paths)
        nearby = _groups(path.parent, path.parent) + _reference_groups(path.parent)
        # Other scans may lie there too, so only names that say nothing but "flat" or "dark", or name this scan, count.
        allowed = Group([path], path.parent).words | {"tif", "tiff", "edf", "gz", "npy", "before", "after", "field"}
        groups = [
            group
            for group in nearby
            if own.isdisjoint(group.files)
            and all(any(names.fullmatch(word) for names in _ROLES.values()) for word in group.words - allowed)
        ]
        kept = ([file for file in group.files if not _of_another_scan(file, path)] for group in groups)
        _add_references(raw, [Group(files, path.parent) for files in kept if files], set(), options, " beside the scan")


def _of_another_scan(file: Path, scan: Path) -> bool:
    """As rock2_flat.tif is, beside rock1.tif."""
    theirs, ours = (
        {word: int(number) for word, number in _NUMBERED.findall(path.relative_to(scan.parent).as_posix().lower())}
        for path in (file, scan)
    )
    return any(theirs.get(word, number) != number for word, number in ours.items())


def _add_references(raw: RawScan, groups: list[Group], shared: set[str], options: ReadOptions, where: str) -> None:
    for role in _ROLES:
        found = [group for group in groups if group.role(shared) == role]
        # ESRF keeps raw frames, and sums of darks, beside the averages that its software made of them.
        if any("refhst" in group.words for group in found):
            found = [group for group in found if "refhst" in group.words]
        found = [group for group in found if "darkend" not in group.words] or found
        if not found or getattr(options, role) is not None or getattr(raw, role) is not None:
            continue
        files = [file for group in found for file in group.files]
        stack = Series(files)
        source = listed(list(dict.fromkeys(group.pattern for group in found)), 3) + where
        if where and stack.shape[1:] != raw.data.shape[1:]:
            raw.account.tell(f"not used: {source}, of another size")
            continue
        setattr(raw, role, References(stack, source, beside=bool(where)))
        raw.paths += files
