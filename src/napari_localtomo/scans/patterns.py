"""Patterns for file names, in which a bracket is first of all a bracket."""

import fnmatch
import glob
import os
from pathlib import Path


def _readings(pattern: str) -> list[str]:
    """As in run[1]_*, and only failing that as in flat_[0-4]*."""
    return list(dict.fromkeys([pattern.replace("[", "[[]"), pattern]))


def matching_names(names: list[str], pattern: str) -> list[str]:
    return next(filter(None, (fnmatch.filter(names, reading) for reading in _readings(pattern))), [])


def matching_paths(pattern: str, base: Path) -> list[Path]:
    """The files and folders of that name or pattern, from `base` unless it is absolute."""
    found = [base]
    for part in Path(pattern).expanduser().parts:
        found = [path for folder in found for path in _within(folder, part)]
    return found


def _within(folder: Path, part: str) -> list[Path]:
    if os.path.exists(folder / part):  # noqa: PTH110  (false, not an error, in a folder that may not be read)
        return [folder / part]
    matches = (glob.glob(reading, root_dir=folder) for reading in _readings(part))  # noqa: PTH207  (skips hidden files)
    return [folder / name for name in sorted(next(filter(None, matches), []))]
