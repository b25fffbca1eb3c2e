"""What tells one volume's run from another, and one state of a scan's files from another."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.files import checksum
from napari_localtomo.overview.source import Overview
from napari_localtomo.region.measuring import Measuring
from napari_localtomo.scans import Scan
from napari_localtomo.scans.defects import spread
from napari_localtomo.storage.recipes import recipe_to_text
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.slice_stack import SliceStack

Stamp = tuple[int, int, int] | None
"""A file's size, its time of change and a checksum of samples from it. None where there is no such file."""
# A copy can keep its original's size and time, so a few places in a few files are looked at too.
_SAMPLED_FILES, _SAMPLES, _SAMPLE_BYTES = 8, 8, 1024


class ScanChanged(InputError):
    """The scan's files are no longer those with which the run began."""


def stamps(paths: Sequence[Path]) -> tuple[Stamp, ...]:
    sampled = set(spread(len(paths), _SAMPLED_FILES).tolist())
    return tuple(_stamp(path, index in sampled) for index, path in enumerate(paths))


def require_unchanged(paths: Sequence[Path], before: Sequence[Stamp]) -> None:
    for path, then, now in zip(paths, before, stamps(paths), strict=True):
        if now is None and then is not None:
            raise ScanChanged(f"{path} has gone, or can no longer be read. Once it is back, the same command resumes.")
        if now != then:
            raise ScanChanged(
                f"{path} changed during the run, and two scans are never mixed. "
                "Put the earlier one back to resume, or pass --overwrite to start again."
            )


def fingerprint(recipe: Recipe, scan: Scan | SliceStack, overview: Overview | None, stamped: Sequence[Stamp]) -> str:
    """A digest of all that decides a volume: the settings, the software's version and the scan's files.

    Backends agree, so a run that began on one may end on another.
    """
    fbp, row = replace(recipe.fbp, backend="auto"), recipe.row if overview else None
    settings = recipe_to_text(replace(recipe, row=row, fbp=fbp, measuring=Measuring()))
    digest = hashlib.sha256((settings + json.dumps([[path.name for path in scan.paths], stamped, scan.shape])).encode())
    for row in () if recipe.source else range(scan.shape[1]):  # an array has no date to go by
        with suppress(InputError):  # the run reports a bad row
            digest.update((scan.sinogram(row) if isinstance(scan, Scan) else scan.prepared(row).image).tobytes())
    if overview and not overview.paths:
        digest.update(overview.plane(overview.count // 2).tobytes())
    return digest.hexdigest()[:16]


def _stamp(path: Path, is_sampled: bool) -> Stamp:
    try:
        if path.is_dir():  # its time changes with every file that is put beside the frames
            return 0, 0, 0
        status, total = path.stat(), 0
        if is_sampled:
            with path.open("rb", buffering=0) as file:
                # Not the very start, where HDF5 marks that a file is open.
                for place in range(1, _SAMPLES + 1):
                    file.seek(status.st_size * place // (_SAMPLES + 1))
                    total = checksum(file.read(_SAMPLE_BYTES), total)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, total
