"""Many detector rows, prepared in one go and in bounded memory. A bad row spoils no other."""

from collections.abc import Iterator

import numpy as np

from napari_localtomo.core.arrays import Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions, PhaseOptions
from napari_localtomo.preprocess.phase import Paganin, Row, paganin, retrieve
from napari_localtomo.preprocess.sinogram import (
    PreparedSinogram,
    check_cleaning,
    clean_beam,
    clean_stripes,
    lay_out,
    prepare_sinogram,
)
from napari_localtomo.scans import Scan
from napari_localtomo.scans.stacks import readable_parts

_READING = 1e9  # bytes, for one pass over the frames
_READING_FOR_PHASE, _SUMS = 0.45e9, 0.85e9
_COPIES = 2  # of a row, as float32, while it is read
_MOST_READ = 32  # rows; more would save little, and delay a cancellation


def rows_per_read(scan: Scan, phase: PhaseOptions, detector: DetectorOptions) -> int:
    """How many rows to ask of `prepared_rows` at a time."""
    return min(scan.shape[1], _block(scan, paganin(scan, phase, detector)))


def prepared_rows(
    scan: Scan,
    first: int,
    stop: int,
    cleaning: CleanOptions,
    phase: PhaseOptions,
    detector: DetectorOptions,
    progress: Progress = silent,
) -> Iterator[tuple[int, PreparedSinogram | InputError]]:
    """Each row from `first` up to `stop` with its views, or with the fault that spoils it alone.

    A fault in the settings is raised by this call, before anything is read.
    """
    if not 0 <= first <= stop <= scan.shape[1]:
        raise InputError(f"There are no rows from {first} up to {stop}: this scan's are 0 to {scan.shape[1] - 1}.")
    check_cleaning(scan, cleaning, detector)
    lay_out(scan, detector)
    kernel = paganin(scan, phase, detector)
    height, done = _block(scan, kernel), 0

    def report(fraction: float, stage: str) -> None:
        progress(done / (stop - first), stage)

    def rows() -> Iterator[tuple[int, PreparedSinogram | InputError]]:
        nonlocal done
        for start in range(first, stop, height):
            block = range(start, min(start + height, stop))
            for row, cleaned in unstriped_rows(scan, block, cleaning, kernel, detector, report):
                if isinstance(cleaned, InputError):
                    yield row, cleaned
                else:
                    yield row, prepare_sinogram(scan, clean_stripes(cleaned, cleaning, report), detector, row=row)
                done += 1

    return rows()


def unstriped_rows(
    scan: Scan,
    rows: range,
    cleaning: CleanOptions,
    kernel: Paganin | None,
    detector: DetectorOptions,
    progress: Progress = silent,
) -> Iterator[Row]:
    """The rows after every step that precedes stripe removal."""
    needed = kernel.needs(rows) if kernel else rows
    height = _per_pass(scan, _READING_FOR_PHASE if kernel else _READING)

    def cleaned() -> Iterator[Row]:
        for start in needed[::height]:
            progress((start - needed.start) / len(needed), "Reading")
            for row, lines in _read(scan, range(start, min(start + height, needed.stop))):
                progress((row - needed.start) / len(needed), "Cleaning")
                try:
                    result = lines if isinstance(lines, InputError) else clean_beam(scan, lines, cleaning, detector)
                except InputError as error:
                    result = InputError(f"Row {row}: {error}")
                yield row, result

    return retrieve(kernel, cleaned(), rows, progress) if kernel else cleaned()


def _read(scan: Scan, rows: range) -> Iterator[tuple[int, Sinogram | InputError]]:
    for part, lines in readable_parts(lambda part: scan.sinograms(part.start, part.stop), rows):
        yield from zip(part, [lines] * len(part) if isinstance(lines, InputError) else lines, strict=True)


def _per_pass(scan: Scan, memory: float) -> int:
    return int(np.clip(memory / (_COPIES * 4 * scan.shape[0] * scan.shape[2]), 1, _MOST_READ))


def _block(scan: Scan, kernel: Paganin | None) -> int:
    if kernel is None:
        return _per_pass(scan, _READING)
    # The margins are read again for each block: where memory allows, they add no more than half.
    return int(np.clip(_SUMS / (4 * scan.shape[0] * kernel.width), 1, max(2 * _MOST_READ, 4 * kernel.reach)))
