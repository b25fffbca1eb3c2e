"""From a source and a recipe to a corrected slice, repeating only the stages whose settings changed."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from napari_localtomo.api import Prepared, check_method, from_sinogram, from_slice, solve
from napari_localtomo.core.arrays import Image, Mask
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Doubt, Finding
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.methods.located import LAYER, Located, locate
from napari_localtomo.overview.source import Overview, open_overview
from napari_localtomo.preprocess.axis.center import CenterEstimate, estimate_center
from napari_localtomo.preprocess.axis.tilt import TiltEstimate, estimate_tilt
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions, PhaseOptions
from napari_localtomo.preprocess.phase import paganin
from napari_localtomo.preprocess.rows import unstriped_rows
from napari_localtomo.preprocess.sinogram import (
    Cleaned,
    PreparedSinogram,
    check_cleaning,
    clean,
    clean_stripes,
    lay_out,
    prepare_sinogram,
    tilt_shift,
)
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.preprocess.suggestions import cleaning_findings
from napari_localtomo.recon.fbp import PaddedFbp
from napari_localtomo.recon.projectors import is_available
from napari_localtomo.region.known_region import DrawnOn, KnownRegion
from napari_localtomo.region.pieces import require_in_view, within_view
from napari_localtomo.region.similar import find_similar
from napari_localtomo.scans import Scan, open_scan, scan_from_array
from napari_localtomo.scans.slices import open_slices
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.results import RawRow, SliceResult
from napari_localtomo.workflow.slice_stack import SliceStack

T = TypeVar("T")
_OFF_CENTRE = 1.5  # slice pixels; an axis further off than this doubles the edges


class Pipeline:
    """The stages of one source, a path or an array. It remembers each stage's last result, for one thread."""

    def __init__(self, source: Any, saved: SliceResult | None = None) -> None:
        """A saved result stands in for the source until a setting needs the scan again."""
        self.source, self._saved = source, saved
        self.layers: dict[str, Any] = {}
        """The arrays of the image layers that a recipe may name as its overview."""
        self._stages: dict[str, tuple[object, Any]] = {}
        if saved:
            self._stages["fbp"] = (saved.prepared, saved.recipe.fbp), (saved.fbp, saved.backend)

    @property
    def path(self) -> Path | None:
        return self.source if isinstance(self.source, Path) else None

    def opened(self, recipe: Recipe) -> Scan | SliceStack:
        """Either has a `shape` whose middle number counts its rows, `paths`, a `summary` and `findings`."""
        return self.stack(recipe) if recipe.slices.reconstructed else self.scan(recipe)

    def scan(self, recipe: Recipe) -> Scan:
        if recipe.slices.reconstructed:
            raise InputError("Reconstructed slices have no projections, centre or tilt. Open the scan for that.")
        opener, source = open_scan if self.path else scan_from_array, self._source()
        return self._remember("scan", recipe.reading, lambda: opener(source, **asdict(recipe.reading)))

    def stack(self, recipe: Recipe) -> SliceStack:
        source, dataset, pixel_size = self._source(), recipe.reading.data_path, recipe.detector.pixel_size
        if recipe.overview.overview:
            raise InputError("An overview is fitted to the sinogram, which reconstructed slices lack. Give only one.")
        slices = self._remember("slices", dataset, lambda: open_slices(source, dataset))
        key = slices, recipe.slices, pixel_size
        return self._remember("stack", key, lambda: SliceStack(slices, recipe.slices, pixel_size))

    def _source(self) -> Any:
        if self.source is None:
            raise InputError("This result was made from an image layer. Open that data, then load the recipe.")
        return self.source

    def load(self, recipe: Recipe, progress: Progress = silent) -> RawRow:
        progress(0, "Reading")
        opened = self.opened(recipe)
        row = opened.shape[1] // 2 if recipe.row is None else recipe.row

        def read() -> RawRow:
            if isinstance(opened, SliceStack):
                prepared = self._slice(opened, row)
                findings = (*opened.findings, *prepared.findings)
                return RawRow(row, opened.shape[1], prepared.image, opened.summary, opened.paths, {}, findings)
            sinogram, findings = opened.sinogram(row), (*opened.findings, *opened.row_findings(row))
            about = opened.summary, opened.paths, opened.detected, findings, opened.energy, opened.distance
            return RawRow(row, opened.shape[1], sinogram, *about)

        return self._remember("load", (opened, row), read)

    def _slice(self, stack: SliceStack, row: int) -> PreparedSlice:
        return self._remember("slice", (stack, row), lambda: stack.prepared(row))

    def overview(self, recipe: Recipe) -> Overview:
        name, kind = recipe.overview.overview or "", recipe.overview.overview_kind
        if name.startswith(LAYER):
            if (source := self.layers.get(name.removeprefix(LAYER))) is None:
                raise InputError(f"The overview was the image {name}, which is not here. Choose an overview again.")
            # The array is kept with what was made of it, so that its id cannot pass to another.
            return self._remember("overview", (id(source), kind), lambda: (open_overview(source, kind), source))[0]
        if not (path := Path(name).expanduser()).exists():
            raise InputError(f"The overview {path} does not exist. Check the path.")
        return self._remember("overview", (path, kind), lambda: (open_overview(path.resolve(), kind), None))[0]

    def located(self, recipe: Recipe, progress: Progress = silent) -> list[Located]:
        """Where the recipe's row may lie in its overview, if it has one."""
        if not recipe.overview.overview:
            return []
        overview, result = self.overview(recipe), self.reconstruct(recipe)
        grid, start = result.grid, recipe.overview.overview_position
        if recipe.overview.overview_zoom:
            zoom = recipe.overview.overview_zoom * overview.binning / grid.binning
        elif overview.pixel_size and grid.pixel_size:
            zoom = overview.pixel_size / grid.pixel_size
        else:
            lacking = "scan" if overview.pixel_size else "overview"
            raise InputError(
                f"The {lacking} has no pixel size, so the zoom is not known. "
                "Give 'Zoom' (--overview-zoom): the overview's pixel size over the scan's."
            )
        key = result.prepared, recipe.fbp, overview, zoom, start
        return self._remember("located", key, lambda: locate(result.fbp, grid.radius, overview, zoom, start, progress))

    def cleaned(self, recipe: Recipe, progress: Progress = silent) -> tuple[RawRow, Cleaned]:
        """The recipe's row, cleaned, and with its phase retrieved if that is asked for."""
        raw, scan = self.load(recipe, progress), self.scan(recipe)
        kernel = paganin(scan, recipe.phase, recipe.detector)
        if kernel is None:
            return raw, self._cleaned_alone(recipe, progress)
        cleaning, detector = recipe.cleaning, recipe.detector

        def retrieve() -> Cleaned:
            rows = range(raw.row, raw.row + 1)
            ((_, result),) = unstriped_rows(scan, rows, cleaning, kernel, detector, portion(progress, 0, 0.9))
            if isinstance(result, InputError):
                raise result
            return result

        check_cleaning(scan, cleaning, detector)
        key = raw, kernel, detector.columns, cleaning.drift, cleaning.air_columns, cleaning.zingers
        retrieved = self._remember("retrieved", key, retrieve)
        return raw, self._remember(
            "stripes", (retrieved, cleaning), lambda: clean_stripes(retrieved, cleaning, portion(progress, 0.9, 1))
        )

    def _cleaned_alone(self, recipe: Recipe, progress: Progress) -> Cleaned:
        raw = self.load(recipe, progress)
        return self._remember(
            "cleaned",
            (raw, recipe.cleaning, recipe.detector.columns),
            lambda: clean(self.scan(recipe), raw.sinogram, recipe.cleaning, recipe.detector, progress),
        )

    def center(self, recipe: Recipe, progress: Progress = silent) -> CenterEstimate:
        """The rotation axis on the uncropped detector: found on the recipe's row, and given for the middle row."""
        # Phase retrieval does not move the axis, and would only blur the detail that fixes it.
        cleaned, scan = self._cleaned_alone(recipe, portion(progress, 0, 0.2)), self.scan(recipe)
        found = estimate_center(cleaned.sinogram, scan.angles, portion(progress, 0.2, 1))
        shift = tilt_shift(scan.shape[1], recipe.detector.tilt, self.load(recipe).row)
        return replace(found, center=round(found.center + cleaned.first - shift, 2))

    def findings(self, recipe: Recipe) -> tuple[Finding, ...]:
        """All that the user should know of the data on the recipe's row."""
        if self._saved and recipe.sinogram_settings == self._saved.recipe.sinogram_settings:
            return self._saved.findings
        if recipe.slices.reconstructed:
            return (*self.load(recipe).findings, *_unused_on_slices(recipe))
        raw, angles, cleaned = self.load(recipe), self.scan(recipe).angles, self._cleaned_alone(recipe, silent)
        suggested = self._remember(
            "suggested", cleaned, lambda: cleaning_findings(cleaned.sinogram, angles, recipe.cleaning)
        )
        doubts = (Finding(str(note), warning=True) for note in cleaned.notes if isinstance(note, Doubt))
        return (*raw.findings, *doubts, *suggested)

    def doubt_of_middle(self, recipe: Recipe) -> tuple[Finding, ...]:
        """A warning where the axis is taken at the detector's middle, and the data clearly put it elsewhere."""
        if recipe.detector.center is not None or recipe.slices.reconstructed:
            return ()
        try:
            found, middle = self.center(recipe), (self.scan(recipe).shape[2] - 1) / 2
        except InputError:
            return ()
        if found.doubt or abs(found.center - middle) < _OFF_CENTRE * recipe.detector.binning:
            return ()
        text = f"The centre was taken at the detector's middle, {middle:g}, but the data put it at {found.center:g}."
        return (Finding(f"{text} Pass --center auto, or give the centre.", warning=True),)

    def tilt(self, recipe: Recipe, progress: Progress = silent) -> TiltEstimate:
        """The middle row's centre and the axis's tilt, from the centres of several rows."""
        scan, upright = self.scan(recipe), replace(recipe, detector=replace(recipe.detector, tilt=0))
        # The other rows must not displace what is remembered of this one.
        others = Pipeline(self.source)
        others._stages["scan"] = self._stages["scan"]
        return estimate_tilt(
            scan.shape[1], lambda row, share: others.center(replace(upright, row=row), share), progress
        )

    def prepare(self, recipe: Recipe, progress: Progress = silent) -> tuple[RawRow, PreparedSinogram | PreparedSlice]:
        if self._saved and recipe.sinogram_settings == self._saved.recipe.sinogram_settings:
            return self._saved.raw, self._saved.prepared
        if recipe.slices.reconstructed:
            raw = self.load(recipe, progress)
            return raw, self._slice(self.stack(recipe), raw.row)
        scan = self.scan(recipe)
        if scan.shape[0] == 1:
            raise InputError(f"A slice needs many views. This is {scan.account[0]}")
        if recipe.phase.delta_beta:
            lay_out(scan, recipe.detector)  # a wrong centre is refused before the wait
        raw, cleaned = self.cleaned(recipe, progress)
        key = cleaned, recipe.detector
        return raw, self._remember(
            "prepared", key, lambda: prepare_sinogram(scan, cleaned, recipe.detector, row=raw.row)
        )

    def reconstruct(self, recipe: Recipe, progress: Progress = silent) -> SliceResult:
        """The padded FBP alone. While its settings stay, `prepared` and `fbp` are the very same objects."""
        raw, prepared = self.prepare(recipe, portion(progress, 0, 0.4))

        def run() -> tuple[Image, str]:
            if isinstance(prepared, PreparedSlice):
                return prepared.image, "none"
            operator = self._operator(prepared, recipe)
            return operator(prepared.sinogram, portion(progress, 0.4, 1)), operator.backend

        fbp, backend = self._remember("fbp", (prepared, recipe.fbp), run)
        return SliceResult(
            replace(recipe, source=self.path, row=raw.row), raw, prepared, fbp, backend, self.findings(recipe)
        )

    def correct(self, recipe: Recipe, progress: Progress = silent) -> SliceResult:
        raw, prepared = self.prepare(recipe, portion(progress, 0, 0.1))
        given, recipe = recipe, recipe.looked_up(prepared.grid, raw.energy)
        measuring, unfit = recipe.measuring.if_fitting(prepared.grid)
        drawn = recipe.known.pieces(prepared.grid, raw.row) if recipe.known else []
        has_overview = bool(recipe.overview.overview)
        if recipe.known and not drawn and not has_overview:
            raise _nothing_drawn(recipe.known, raw.row)
        require_in_view(drawn, prepared.geometry)  # first, so that a mistake in Ω costs no reconstruction
        options = recipe.correction.in_pixels(prepared.grid)
        if isinstance(prepared, PreparedSinogram):
            check_method(prepared.geometry, options, has_overview=has_overview)
        result = self.reconstruct(recipe, portion(progress, 0.1, 0.2))
        located = self.located(recipe, portion(progress, 0.2, 0.6))
        middle = 0.7 if located else 0.4

        def set_up() -> Prepared:
            share = portion(progress, middle - 0.2 + 0.1 * bool(located), middle)
            if isinstance(prepared, PreparedSlice):
                return from_slice(prepared, options, share)
            return from_sinogram(
                prepared.sinogram, result.fbp, self._operator(prepared, recipe), options, share, located
            )

        method = self._remember("method", (prepared, recipe.fbp, options, located), set_up)
        pieces = within_view(drawn, prepared.geometry)
        correction = solve(method, pieces, portion(progress, middle, 1), self._blur(recipe))
        known = recipe.known and replace(recipe.known, drawn_on=DrawnOn.of(prepared.grid))
        if located:
            result = replace(result, raw=replace(raw, paths=(*raw.paths, *self.overview(recipe).paths)))
        recipe = replace(result.recipe, known=known, measuring=measuring)
        findings = tuple(dict.fromkeys((*result.findings, *given.energy_findings(raw.energy), *unfit)))
        return replace(result, recipe=recipe, findings=findings, pieces=pieces, correction=correction)

    def similar(self, recipe: Recipe, name: str, progress: Progress = silent) -> Mask:
        """The other areas of the same material as the named piece of Ω."""
        result = self.correct(replace(recipe, correction=replace(recipe.correction, method="direct")), progress)
        correction, seed = result.correction, next(piece for piece in result.pieces if piece.name == name)
        if not len(seed.rows):
            raise InputError(f"Other shapes cover all of {name}. Select another one.")
        assert correction is not None and correction.uncertainty is not None
        level = float(np.median(seed.sample(correction.image)))
        return find_similar(correction.image, correction.uncertainty, result.grid.radius, level, result.pieces)

    def _blur(self, recipe: Recipe) -> float:
        """The length of Paganin's filter in slice pixels, where the scan is at hand to tell it."""
        is_at_hand = "scan" in self._stages and not recipe.slices.reconstructed
        kernel = is_at_hand and paganin(self.scan(recipe), recipe.phase, recipe.detector)
        return kernel.length / recipe.detector.binning if kernel else 0.0

    def _operator(self, prepared: PreparedSinogram, recipe: Recipe) -> PaddedFbp:
        options = recipe.fbp
        if self._saved and options == self._saved.recipe.fbp and not is_available(options.backend):
            options = replace(options, backend="auto")  # the result was made on another computer
        return self._remember("operator", (prepared, options), lambda: PaddedFbp(prepared.geometry, options))

    def _remember(self, stage: str, key: object, compute: Callable[[], T]) -> T:
        if stage not in self._stages or self._stages[stage][0] != key:
            self._stages[stage] = key, compute()
        return self._stages[stage][1]


def _unused_on_slices(recipe: Recipe) -> list[Finding]:
    given = recipe.cleaning, recipe.phase.delta_beta, replace(recipe.detector, pixel_size=None)
    if given == (CleanOptions(), PhaseOptions.delta_beta, DetectorOptions()):
        return []
    return [Finding("Cleaning, phase retrieval, the centre, columns and binning do not apply to slices.", warning=True)]


def _nothing_drawn(known: KnownRegion, row: int) -> InputError:
    if others := known.rows - {row}:
        nearest = min(others, key=lambda other: abs(other - row))
        return InputError(f"The known region Ω is empty on row {row}. Draw a shape there, or go to row {nearest}.")
    return InputError("The known region Ω is empty. Draw a shape where you know the value, such as a pore.")
