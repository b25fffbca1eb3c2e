"""A scan, read a few detector rows at a time."""

import numpy as np

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.resources import require_sinogram_size
from napari_localtomo.scans.angles import view_angles
from napari_localtomo.scans.frames import axis_order, sort_frames
from napari_localtomo.scans.normalize import combine, line_integrals
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import Account, RawScan, References, choice_needed
from napari_localtomo.scans.stacks import Selection, Stack, in_order, read_all
from napari_localtomo.scans.values import guess_values, open_beam_level, take_sample


class Scan:
    """Projections with their angles. No file stays open, so a scan can be pickled."""

    def __init__(self, raw: RawScan, options: ReadOptions) -> None:
        account = Account(detected=raw.account.detected)
        order = axis_order(raw, options, account)
        stack = in_order(raw.data, order)
        require_sinogram_size(stack.shape[0], stack.shape[2])
        views, self._flats, self._darks = sort_frames(raw, stack, order, options, account)
        self._views = Selection(stack, views)
        self.shape: tuple[int, int, int] = self._views.shape
        """(views, rows, columns)."""
        self._level = self._choose_values(options.values, account)
        self.angles: Array = view_angles(raw, options, views, stack.shape[0], account, self._middle_sinogram)
        """Radians."""
        self.angles_assumed = raw.angles is None and options.angle_range is None
        self.monitor = _relative_monitor(raw, views, stack.shape[0], options, account)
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
        self.paths = tuple(dict.fromkeys(path.resolve() for path in raw.paths))
        """Every file that is read."""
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

    def _choose_values(self, given: str | None, account: Account) -> float | None:
        """Settle the flats and darks, and return the open-beam level that stands in for missing flats."""
        kind, origin = given, "as given"
        if given is None and self._flats is not None:
            kind = "counts"
            if self._views.dtype.kind == "f":
                level = np.percentile(take_sample(self._views), 99)
                if level < 20 and np.median(take_sample(self._flats.stack)) > 100 * max(level, 1):
                    problem = f"The frames, near {level:.2g}, seem already divided by the flats {self._flats.source}"
                    raise choice_needed(problem, "values", "to what they hold")
        elif given is None:
            kind, doubt = guess_values(take_sample(self._views), self._views.dtype)
            origin = f"assumed, though {doubt}" if doubt else "assumed"
        assert kind is not None
        account.detected["values"] = kind
        if kind != "counts":
            unused = ", flats and darks not used" if self._flats or self._darks else ""
            self._flats = self._darks = None
            account.tell(f"{kind.replace('-', ' ')} {origin}{unused}", brief=True)
            return 1.0 if kind == "transmission" else None
        parts = []
        for role, frames in (("flat", self._flats), ("dark", self._darks)):
            count = frames.stack.shape[0] if frames else 0
            account.detected[f"{role}s"] = frames.source if frames else "none"
            parts.append(f"{count or 'no'} {role}{'s' * (count != 1)}")
            if frames:
                account.tell(f"{role}s: {frames.source}")
                parts[-1] += " beside the scan" * frames.beside
        if self._flats is not None:
            account.tell(f"counts, {', '.join(parts)}", brief=True)
            return None
        level = open_beam_level(take_sample(self._views))
        account.tell(f"counts {origin}, {', '.join(parts)}, open beam of {level:.5g} assumed", brief=True)
        return level

    def _middle_sinogram(self) -> Sinogram:
        """The middle row in the stored order, before the angles are known."""
        row, views = self.shape[1] // 2, self.shape[0]
        return self._line_integrals(row, row + 1, np.arange(views) / views)[0][:, 0]

    def row_findings(self, row: int) -> tuple[Finding, ...]:
        """What was wrong with one row's counts, and what was repaired."""
        repaired = int(self.read_rows(row, row + 1)[1][0])
        return (Finding(f"{repaired} bad pixels repaired in this row."),) if repaired else ()

    def frames(self) -> dict[str, Stack]:
        """The projections, and the flats and darks that are used, as they are stored."""
        references = {"flats": self._flats, "darks": self._darks}
        return {"projections": self._views} | {role: frames.stack for role, frames in references.items() if frames}

    def read_rows(self, first: int, stop: int) -> tuple[Array, Array]:
        """The (views, rows, columns) line integrals of some rows, and each row's count of repaired pixels."""
        height = self.shape[1]
        if not all(isinstance(row, int | np.integer) for row in (first, stop)):
            raise InputError(f"A row is a whole number, not {first!r}.")
        if not 0 <= first < stop <= height:
            asked = f"is no row {first}" if stop == first + 1 else f"are no rows from {first} up to {stop}"
            raise InputError(f"There {asked}: the rows of this scan are 0 to {height - 1}.")
        return self._line_integrals(int(first), int(stop), self.angles)

    def _line_integrals(self, first: int, stop: int, angles: Array) -> tuple[Array, Array]:
        rows = slice(first, stop)
        stored = read_all(self._views, rows)
        flats, darks = (_read(frames, rows) for frames in (self._flats, self._darks))
        lines, repaired = np.empty(stored.shape, np.float32), np.zeros(stop - first, int)
        # Row by row, so that no value depends on which other rows were asked for.
        for k in range(stop - first):
            flat = self._level if flats is None else combine(flats[:, k])
            dark = 0.0 if darks is None else combine(darks[:, k])
            lines[:, k], repaired[k] = line_integrals(stored[:, k], flat, dark, angles, first + k)
        return lines, repaired

    def sinogram(self, row: int = 0) -> Sinogram:
        """The (views, columns) line integrals of one detector row."""
        return self.read_rows(row, row + 1)[0][:, 0]


def _read(frames: References | None, rows: slice) -> Array | None:
    return None if frames is None else read_all(frames.stack, rows)


def _relative_monitor(raw: RawScan, views: Array, frames: int, options: ReadOptions, account: Account) -> Array | None:
    if raw.monitor is None:
        return None
    name, per_frame = account.detected["monitor_path"], len(raw.monitor) == frames
    if per_frame or len(raw.monitor) == len(views):
        during = raw.monitor[views] if per_frame else raw.monitor
        flats = raw.monitor[raw.keys == 1] if per_frame and raw.keys is not None and options.flats is None else []
        reference = combine(np.asarray(flats if len(flats) else during)[:, None])[0]
        if 0 < reference < np.inf and (np.isfinite(during) & (during > 0)).all():
            account.tell(f"monitor: {name}, relative to {'the flats' if len(flats) else 'its own mean'}")
            return during / reference
    if options.monitor_path:
        raise InputError(f"The monitor {name} does not hold one positive value per frame. Choose another dataset.")
    account.tell(f"not used: the monitor {name}, which does not hold one positive value per frame")
    del account.detected["monitor_path"]
    return None
