"""What turns a scan's stored values into line integrals: its flats, darks and exposure times."""

from dataclasses import dataclass, replace

import numpy as np

from napari_localtomo.core.arrays import Array, Mask, Sinogram
from napari_localtomo.core.findings import Finding
from napari_localtomo.scans.counts import UNWRAPPED, saturation, unwrapped
from napari_localtomo.scans.defects import spread
from napari_localtomo.scans.flat_checks import check_darks, check_flats, lit_flats, unlit_darks
from napari_localtomo.scans.normalize import Repairs, combine, line_integrals
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import Account, References
from napari_localtomo.scans.stacks import Selection
from napari_localtomo.scans.values import Counts, open_beam_level, shows_air


@dataclass(eq=False)
class Calibration:
    """Settled once from a few rows, then applied to each row by itself."""

    flats: References | None = None
    darks: References | None = None
    exposures: Array | None = None
    """Each view's exposure time, over the usual one of the flats."""
    flat_exposures: Array | None = None
    open_beam: float | None = None
    """What stands in for flats. With neither, the values are line integrals already."""
    dark_value: float = 0.0
    """What stands in for darks."""
    of_counts: bool = False
    saturated: bool = False
    """Whether the whole scan is warned of for that."""

    def apply(self, stored: Counts, angles: Array, row: int) -> tuple[Sinogram, Repairs]:
        """The line integrals of one row, from its (frames, columns) values."""
        views, flats, darks = stored
        if self.of_counts:
            views, flats, _ = unwrapped(*stored)
        dark = self._dark(darks)
        flat = self.open_beam if flats is None else dark + combine(self._gains(flats, dark))
        return line_integrals(views, flat, dark, self.exposures, angles, row)

    def row_findings(self, stored: Counts) -> list[Finding]:
        """What is wrong with the counts of one row."""
        if not self.of_counts:
            return []
        views, flats, wrapped = unwrapped(*stored)
        few = views[spread(len(views)), None]
        clipped = None if self.saturated else saturation(few, None if flats is None else flats[:, None])
        return [UNWRAPPED] * wrapped + ([clipped] if clipped else [])

    def settle(self, sample: Counts, options: ReadOptions, dark_value: float | None, account: Account) -> None:
        """Check a sample of the counts, and leave out the flats and darks that are none."""
        self.of_counts = True
        views, flats, wrapped = unwrapped(*sample)
        if wrapped:
            account.findings.append(UNWRAPPED)
        # Where it takes none, acquisition software leaves a frame of zeros.
        if flats is not None and options.flats is None and views.any() and not flats.any():
            account.tell("not used: the flats, which are empty")
            self.flats = flats = None
        darks = self._settle_darks(sample.darks, views if flats is None else flats, options, dark_value, account)
        dark = self._dark(darks)
        if clipped := saturation(views, flats):
            self.saturated = True
            account.findings.append(clipped)
        signal = views - dark
        if self.exposures is not None:
            signal = signal / self.exposures[spread(len(self.exposures)), None, None]
        gain = None
        if flats is None:
            self.open_beam = open_beam_level(signal + dark)
            _tell_of_missing_flats(signal, options, account)
        else:
            gains = self._gains(flats, dark)
            kept = lit_flats(gains, account)
            self.flats = _only(self.flats, kept)
            self.flat_exposures = None if self.flat_exposures is None else self.flat_exposures[kept]
            gain = combine(gains[kept])
            check_flats(signal, gain, account)
        if darks is not None:
            check_darks(views, np.asarray(dark), gain, account)

    def _settle_darks(
        self, darks: Array | None, bright: Array, options: ReadOptions, value: float | None, account: Account
    ) -> Array | None:
        if value and options.darks is None and (darks is None or not darks.any()):
            self.darks, self.dark_value = None, value
            account.note(f"The scan has no dark frames. The dark level that it states, {value:g}, is subtracted.")
            return None
        if darks is None or self.darks is None:
            return None
        kept = unlit_darks(darks * float(self.darks.scale), bright, account)
        self.darks = _only(self.darks, kept)
        return darks[kept]

    def _dark(self, darks: Array | None) -> Array | float:
        return self.dark_value if darks is None or self.darks is None else combine(darks) * self.darks.scale

    def _gains(self, flats: Array, dark: Array | float) -> Array:
        """Each flat's counts above the dark, at the usual exposure."""
        assert self.flats is not None
        gains = flats.astype(float) * self.flats.scale - dark
        return gains if self.flat_exposures is None else (gains.T / self.flat_exposures).T


def _only(frames: References | None, kept: Mask) -> References | None:
    if frames is None or kept.all():
        return frames
    return replace(frames, stack=Selection(frames.stack, np.flatnonzero(kept)))


def _tell_of_missing_flats(signal: Array, options: ReadOptions, account: Account) -> None:
    if options.flats is not None:
        account.note("No flats are used, as was asked. The brightest columns stand in for the open beam.")
    elif signal.shape[1] == 1 and shows_air(signal):
        account.note(
            "These counts have no flats, but level air at an edge, which is taken as the open beam. "
            "If they are not yet flat-corrected, set 'Flats' (--flats)."
        )
    else:
        account.warn(
            "No flats were found for these counts, so the beam's profile and the pixels' gains stay in the slice as "
            "cupping and rings. Give them with 'Flats' (--flats), and the darks with 'Darks' (--darks)."
        )
