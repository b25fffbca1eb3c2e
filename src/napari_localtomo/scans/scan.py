"""A scan, read a few detector rows at a time."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.resources import require_sinogram_size
from napari_localtomo.scans.angles import view_angles
from napari_localtomo.scans.band import Band
from napari_localtomo.scans.calibration import Calibration
from napari_localtomo.scans.exposure import relative_exposures, relative_monitor
from napari_localtomo.scans.frames import axis_order, sort_frames
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import Account, RawScan, References, choice_needed
from napari_localtomo.scans.stacks import Selection, Stack, in_order
from napari_localtomo.scans.values import MAX_LINE_INTEGRAL, Counts, guess_values, take_sample


class Scan:
    """Projections with their angles. No file stays open, so a scan can be pickled."""

    def __init__(self, raw: RawScan, options: ReadOptions) -> None:
        account = Account(detected=raw.account.detected)
        order = axis_order(raw, options, account)
        stack = in_order(raw.data, order)
        require_sinogram_size(stack.shape[0], stack.shape[2])
        views, flats, darks = sort_frames(raw, stack, order, options, account)
        self._views: Stack = Selection(stack, views)
        self.shape: tuple[int, int, int] = self._views.shape
        """(views, rows, columns)."""
        self.paths = tuple(dict.fromkeys(path.resolve() for path in raw.paths))
        """Every file that is read."""
        self._band = Band()
        self._calibration = self._calibrate(raw, views, stack.shape[0], flats, darks, options, account)
        self._last_row: tuple[int, tuple[Finding, ...]] | None = None
        self.angles: Array = view_angles(raw, options, views, stack.shape[0], account, self._middle_sinogram)
        """Radians."""
        self.monitor = relative_monitor(raw, views, stack.shape[0], self._calibration.exposures, options, account)
        """Each view's beam intensity over that of the flats, or None."""
        self.pixel_size, self.energy, self.distance = raw.pixel_size, raw.energy, raw.distance
        """In µm, keV and mm (sample to detector), or None."""
        for name, value, unit in (
            ("pixel size", self.pixel_size, "µm"),
            ("energy", self.energy, "keV"),
            ("distance", self.distance, "mm"),
        ):
            if value is not None:
                account.tell(f"{name}: {value:.6g} {unit}")
        count, rows, columns = self.shape
        head = f"{raw.format}, {count} views x {rows} row{'s' * (rows > 1)} x {columns} columns"
        if count == 1:
            head = f"{raw.format}, one frame of {rows} x {columns}: open its folder, or set 'Axis order' to sinograms"
        self.account = (f"{head}.", f"Stored as {stack.dtype.name}.", *raw.account.lines, *account.lines)
        """What the file holds, how it is read and what was assumed."""
        self.summary = "; ".join([head, *account.brief, *raw.account.brief]) + "."
        self.findings = (*raw.account.findings, *account.findings)
        """What the user should know of the scan as a whole."""
        self.detected = account.detected
        """What was found or assumed, by the name of the option that would change it."""

    def _calibrate(
        self,
        raw: RawScan,
        views: Array,
        frames: int,
        flats: References | None,
        darks: References | None,
        options: ReadOptions,
        account: Account,
    ) -> Calibration:
        """Settle what the values are, and what they are divided by."""
        kind = options.values or account.detected.get("values")
        origin = "as given" if options.values else "by the format" if kind else "assumed"
        if kind in (None, "counts"):
            sample = take_sample(self._views, *_stacks(flats, darks))
            if kind is None and flats is None:
                kind, doubt, finding = guess_values(sample.views)
                origin += f", though {doubt}" * bool(doubt)
                if finding:
                    account.findings.append(finding)
            elif kind is None and flats is not None:
                _require_undivided(sample, flats)
        account.detected["values"] = kind = kind or "counts"
        if kind != "counts":
            unused = ", flats and darks not used" if flats or darks else ""
            account.tell(f"{kind.replace('-', ' ')} {origin}{unused}", brief=True)
            return Calibration(open_beam=1.0 if kind == "transmission" else None)
        calibration = Calibration(flats, darks, *relative_exposures(raw, views, frames, flats, options, account))
        calibration.settle(sample, options, raw.dark_value, account)
        _tell_of_counts(calibration, origin, account)
        return calibration

    def _middle_sinogram(self) -> Sinogram:
        """The middle row in the stored order, before the angles are known."""
        row, views = self.shape[1] // 2, self.shape[0]
        return self._calibration.apply(self._stored_rows(row, row + 1)[0], np.arange(views) / views, row)[0]

    def row_findings(self, row: int) -> tuple[Finding, ...]:
        """What was wrong with one row's counts, and what was repaired, beyond the findings on the whole scan."""
        while (last := self._last_row) is None or last[0] != row:  # another thread may read in between
            self.read_rows(row, row + 1)
        return last[1]

    def frames(self) -> dict[str, Stack]:
        """The projections, and the flats and darks that are used, as they are stored."""
        references = {"flats": self._calibration.flats, "darks": self._calibration.darks}
        return {"projections": self._views} | {role: frames.stack for role, frames in references.items() if frames}

    def with_frames(self, stacks: dict[str, Stack]) -> "Scan":
        """This scan, with some of its `frames` read from stacks that hold the same values."""
        other = copy.copy(self)
        other._views, other._band = stacks.get("projections", self._views), Band()
        other._calibration = copy.copy(self._calibration)
        for role in stacks.keys() - {"projections"}:
            setattr(other._calibration, role, replace(getattr(self._calibration, role), stack=stacks[role]))
        return other

    def read_rows(self, first: int, stop: int) -> tuple[Array, Array]:
        """The (views, rows, columns) line integrals of some rows, and each row's count of repaired pixels."""
        rows = self._stored_rows(first, stop)
        lines, repaired = np.empty((self.shape[0], len(rows), self.shape[2]), np.float32), np.zeros(len(rows), int)
        # Row by row, so that no value depends on which other rows were asked for.
        for k, stored in enumerate(rows):
            lines[:, k], repairs = self._calibration.apply(stored, self.angles, first + k)
            repaired[k] = repairs.pixels
        if len(rows) == 1:  # its findings are asked for next, which must not read it again
            found = (*self._calibration.row_findings(stored), *repairs.findings())
            self._last_row = first, tuple(finding for finding in found if finding not in self.findings)
        return lines, repaired

    def sinograms(self, first: int, stop: int) -> Iterator[Sinogram | InputError]:
        """Each row's line integrals, or what is wrong with its values. The counts are read at once, by this call."""
        rows = self._stored_rows(first, stop)

        def calibrated(row: int) -> Sinogram | InputError:
            try:
                return self._calibration.apply(rows[row - first], self.angles, row)[0]
            except InputError as error:
                return InputError(str(error))  # without the traceback, which holds on to all that was read

        return map(calibrated, range(first, stop))

    def _stored_rows(self, first: int, stop: int) -> list[Counts]:
        height = self.shape[1]
        if not all(isinstance(row, int | np.integer) for row in (first, stop)):
            raise InputError(f"A row is a whole number, not {first!r}.")
        if not 0 <= first < stop <= height:
            asked = f"is no row {first}" if stop == first + 1 else f"are no rows from {first} up to {stop}"
            raise InputError(f"There {asked}: the rows of this scan are 0 to {height - 1}.")
        references = _stacks(self._calibration.flats, self._calibration.darks)
        views, flats, darks = self._band.read([self._views, *references], range(first, stop), self.paths)
        assert views is not None
        return [
            Counts(views[:, k], *(None if block is None else block[:, k] for block in (flats, darks)))
            for k in range(stop - first)
        ]

    def sinogram(self, row: int = 0) -> Sinogram:
        """The (views, columns) line integrals of one detector row."""
        return self.read_rows(row, row + 1)[0][:, 0]


def _stacks(*references: References | None) -> list[Stack | None]:
    return [None if frames is None else frames.stack for frames in references]


def _require_undivided(sample: Counts, flats: References) -> None:
    if sample.views.dtype.kind == "f" and sample.flats is not None:
        level = np.percentile(sample.views, 99)
        if level < MAX_LINE_INTEGRAL and np.median(sample.flats) * flats.scale > 100 * max(level, 1):
            problem = f"The frames, near {level:.2g}, seem already divided by the flats {flats.source}"
            raise choice_needed(problem, "values", "to what they hold")


def _tell_of_counts(calibration: Calibration, origin: str, account: Account) -> None:
    parts = []
    for role, frames in (("flat", calibration.flats), ("dark", calibration.darks)):
        count = frames.stack.shape[0] if frames else 0
        account.detected[f"{role}s"] = frames.source if frames else "none"
        parts.append(f"{count or 'no'} {role}{'s' * (count != 1)}")
        if frames:
            account.tell(f"{role}s: {frames.source}")
            parts[-1] += " beside the scan" * frames.beside
    if calibration.dark_value:
        parts[-1] = f"a dark level of {calibration.dark_value:g}"
    if calibration.open_beam is None:
        account.tell(f"counts, {', '.join(parts)}", brief=True)
    else:
        account.tell(
            f"counts {origin}, {', '.join(parts)}, open beam of {calibration.open_beam:.5g} assumed", brief=True
        )
