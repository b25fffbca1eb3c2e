"""The series of images that a folder holds, and what their names say that they are."""

import re
from collections import defaultdict
from collections.abc import Hashable, Set
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import takewhile
from pathlib import Path

from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.images import Series, image_format
from napari_localtomo.scans.names import Numbered, natural, split_series
from napari_localtomo.scans.own_files import is_output
from napari_localtomo.scans.stacks import reading

_WHEN = "(before|after|start|beg|end)?"
ROLES = {
    "darks": re.compile(rf"(pre|post)?dark(s|fields?|hst|current|images?|frames?)?{_WHEN}|drk|dc|df|di"),
    "flats": re.compile(
        rf"(pre|post)?(flat|white|bright)(s|fields?|images?|frames?)?{_WHEN}|ff|ob|(open|empty)beams?"
        r"|refs?|refhst|io"
    ),
}
PERHAPS_FLATS = re.compile(r"bak|bkg|bg|backgrounds?|empty|blank|gain|references?|obs")
"""Some facilities call their flats so, and others their darks or something else."""
_DEEPEST = 3  # levels of folders that hold nothing but one more folder


def words_of(name: str) -> set[str]:
    name = re.sub(r"(?<![a-z0-9])i0(?![a-z0-9])", "io", name.lower())
    return set(re.findall("[a-z]+", re.sub(r"(open|empty)[ _-]beam", r"\1beam", name)))


def own_words(words: Set[str], scan: Set[str]) -> set[str]:
    """Without the scan's words, which may also be glued to the front, as in rockdark."""
    stems = sorted((word for word in scan if len(word) > 1), key=len, reverse=True)

    def unglued(word: str) -> str:
        rests = (word.removeprefix(stem) for stem in stems if word.startswith(stem))
        return next((rest for rest in rests if len(rest) > 2 and is_role_word(rest)), word)

    return {unglued(word) for word in words - scan}


def is_role_word(word: str) -> bool:
    return bool(role_of({word}) or PERHAPS_FLATS.fullmatch(word))


def role_of(words: Set[str]) -> str | None:
    return next((role for role, names in ROLES.items() if any(map(names.fullmatch, words))), None)


@dataclass(frozen=True, eq=False)
class Group:
    """A series, named from the folder `root`."""

    series: Numbered
    root: Path

    @property
    def files(self) -> list[Path]:
        return self.series.files

    @property
    def folder(self) -> Path:
        return self.files[0].parent

    @cached_property
    def stack(self) -> Series:
        return Series(self.files)

    @cached_property
    def pattern(self) -> str:
        names = [file.relative_to(self.root).as_posix() for file in self.files]
        shared = "".join(letters[0] for letters in takewhile(lambda x: len(set(x)) == 1, zip(*names, strict=False)))
        return names[0] if len(names) == 1 else shared.rstrip("0123456789") + "*"

    @cached_property
    def words(self) -> set[str]:
        return words_of(self.files[0].relative_to(self.root).as_posix())

    def role(self, scan: Set[str] = frozenset()) -> str | None:
        """`scan` holds the words of the projections' names, which say nothing: a sample may be called white_rock."""
        return role_of(own_words(self.words, scan))

    def __str__(self) -> str:
        return f"{self.pattern} ({len(self.files)})"


def _is_ours(path: Path) -> bool:
    try:
        with reading(path.name):
            return is_output(path)
    except InputError:  # the damage is named if the file comes to be read
        return False


def without_outputs(files: list[Path]) -> list[Path]:
    """Of images of one size and one kind of name, those in between are opened only if the first or the last is ours."""
    kinds: dict[Hashable, list[Path]] = defaultdict(list)
    for file in files:
        is_image = image_format(file) and file.is_file()
        kinds[(file.parent, re.sub("[0-9]+", "#", file.name), file.stat().st_size) if is_image else file].append(file)
    is_ours = cache(_is_ours)
    doubted = [file for alike in kinds.values() if is_ours(alike[0]) or is_ours(alike[-1]) for file in alike]
    ours = set(filter(is_ours, doubted))
    return [file for file in files if file not in ours]


def entries_of(folder: Path) -> list[Path]:
    """In natural order, without the hidden files that some systems leave."""
    try:
        return sorted((path for path in folder.iterdir() if not path.name.startswith(".")), key=natural)
    except PermissionError:
        return []


def image_files(folder: Path) -> list[Path]:
    return [path for path in entries_of(folder) if image_format(path)]


def subfolders(folder: Path) -> list[Path]:
    return [path for path in entries_of(folder) if not image_format(path) and path.is_dir() and not _is_ours(path)]


def grouped(files: list[Path], root: Path) -> list[Group]:
    return [Group(series, root) for series in split_series(without_outputs(files))]


def groups_under(folder: Path, root: Path) -> list[Group]:
    """The series in a folder, or at the end of a chain of folders such as ccd/pco01."""
    for _ in range(_DEEPEST):
        if groups := grouped(image_files(folder), root):
            return groups
        if len(inner := subfolders(folder)) != 1:
            break
        folder = inner[0]
    return []
