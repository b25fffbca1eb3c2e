"""What each scan of a series is called in the table and in the output folder."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

_LONGEST = 150  # bytes, which leaves room for the suffixes of a work folder


def scan_names(sources: Sequence[Path]) -> list[str]:
    """A file's own name, with as many of its folders as tell it from the others, even where case does not count."""
    depths = [0] * len(sources)
    for _ in range(max((len(source.parts) for source in sources), default=0) + 1):
        names = [_name(source, depth) for source, depth in zip(sources, depths, strict=True)]
        folders: dict[str, set[Path]] = {}
        for name, source in zip(names, sources, strict=True):
            folders.setdefault(name.casefold(), set()).add(source.parent)
        depths = [depth + (len(folders[name.casefold()]) > 1) for name, depth in zip(names, depths, strict=True)]
    counts, unique = Counter(name.casefold() for name in names), {}
    for name, source in zip(names, sources, strict=True):
        name += source.suffix.replace(".", "_") * (counts[name.casefold()] > 1)
        while name.casefold() in unique:
            name += "_"
        unique[name.casefold()] = name
    return list(unique.values())


def names_beside(sources: Mapping[Path, Path], earlier: Mapping[Path, str]) -> list[str]:
    """`sources` maps each real path to the typed one. A scan keeps its `earlier` name, and no other gets it."""
    everything = {**{source: source for source in earlier}, **sources}
    names, taken = dict(earlier), {name.casefold() for name in earlier.values()}
    for source, name in zip(everything, scan_names(list(everything.values())), strict=True):
        if source not in earlier:
            while name.casefold() in taken:
                name += "_"
            names[source] = name
            taken.add(name.casefold())
    return [names[source] for source in sources]


def _name(source: Path, depth: int) -> str:
    folders = source.parts[1:-1][-depth:] if depth else ()
    own = source.name if source.is_dir() and source.suffix != ".zarr" else source.stem
    return "_".join((*folders, own)).encode(errors="replace")[-_LONGEST:].decode(errors="ignore")
