"""What the panel's steps share: the settings, the current results, and the requests that renew them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
from magicgui.widgets import CheckBox, SpinBox
from psygnal import Signal

from napari_localtomo.core.errors import InputError, explain
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.progress import Progress
from napari_localtomo.plugin.forms import Form
from napari_localtomo.plugin.layers import RESULTS, SliceLayers, warm_up
from napari_localtomo.plugin.pictures import Picture, correction_pictures, picture, slice_pictures
from napari_localtomo.plugin.presenter import show_correction, show_slice
from napari_localtomo.plugin.regions import RegionLayers
from napari_localtomo.plugin.worker import Worker
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import SECTIONS, SLICE_SECTIONS, Recipe
from napari_localtomo.workflow.results import RawRow, SliceResult

Then = Callable[[], None] | None


class Workbench:
    """Nothing here changes until the worker has succeeded, so an error leaves layers and shapes as they were."""

    changed = Signal()
    """The results, or whether they are up to date, changed."""
    told = Signal(str, bool)
    """A message for the user, and whether it is an error."""
    edited_without_data = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer = viewer
        self.layers = SliceLayers(viewer)
        self.regions = RegionLayers(self.layers)
        self.worker = Worker()
        self.saver = Worker(keep_all=True)
        """For writing files, which no later request may drop or cancel."""
        self.forms = {name: Form(section) for name, section in SECTIONS.items()}
        self.row = SpinBox(label="Row", max=0, tooltip="The detector row, from 0.")
        self.row.native.setKeyboardTracking(False)
        self.unconstrained = CheckBox(
            text="Without Ω (not quantitative)", tooltip="Correct with no known region: an offset will remain."
        )
        self.pipeline: Pipeline | None = None
        self.loaded: RawRow | None = None
        self.reconstructed: SliceResult | None = None
        self.corrected: SliceResult | None = None
        self.stale = False
        """Whether Ω or a setting has changed since the corrected slice was made."""
        self._framed_by: object = None
        self._interrupted_view: str | None = None
        self._typed_in: tuple[object, str] = None, ""
        for name in SLICE_SECTIONS:
            self.forms[name].edited.connect(self.refresh)
        self.row.changed.connect(lambda: self.refresh())
        self.unconstrained.changed.connect(lambda: self.refresh())
        viewer.dims.events.point.connect(self._follow_slider)
        self.regions.labels.changed.connect(self._follow_slider)
        for worker in (self.worker, self.saver):
            worker.failed.connect(self.report)

    def recipe(self) -> Recipe:
        """The settings as they stand in the panel, without Ω."""
        sections = {name: form.get() for name, form in self.forms.items()}
        return Recipe(source=self.pipeline.path if self.pipeline else None, row=self.row.value, **sections)

    def full_recipe(self) -> Recipe:
        return replace(self.recipe(), known=None if self.unconstrained.value else self.regions.read())

    def start_over(self, pipeline: Pipeline, recipe: Recipe, loaded: RawRow, sinogram: Picture) -> None:
        """Take up new data with these settings. Results go; shapes and kept results stay."""
        if self.layers.frame.grid:
            self._typed_in = self.regions.shapes.layer, self.layers.frame.grid.value_unit
        self.pipeline, self.reconstructed, self.corrected = pipeline, None, None
        for name, form in self.forms.items():
            form.set(getattr(recipe, name))
        self.layers.remove("fbp", "outline", "sweep", *RESULTS)
        self.layers.frame.release()
        self.regions.start_over(loaded.row if loaded.rows > 1 else None)
        self.layers.look_at("sinogram")
        self._show_sinogram((loaded, sinogram))
        self.layers.zoom()

    def refresh(self) -> None:
        """Bring what is on show up to date with the settings, as far as that is quick."""
        if self.live:
            self.run(asked=False)
        elif self.reconstructed:
            self.reconstruct()
        elif pipeline := self.pipeline:
            with self.reporting():
                recipe = self.recipe()
                self.submit(lambda progress: load_row(pipeline, recipe, progress), self._show_sinogram)
        else:
            self.edited_without_data.emit()
        self.mark_stale()

    @property
    def live(self) -> bool:
        """Whether changes are followed without a press of Run: the direct method is quick enough."""
        chosen = self.forms["correction"].fields["method"].value
        return self.corrected is not None and self.corrected.correction.method == chosen == "direct"

    def follow_region(self) -> None:
        if self.corrected and not self.stale and self._is_current(self.corrected.recipe):
            return
        if self.live:
            self.run(asked=False, interrupt=False)
        self.mark_stale()

    def mark_stale(self) -> None:
        if self.corrected and not self.stale:
            self.stale = True
            self.changed.emit()

    def reconstruct(self, then: Then = None) -> None:
        with self.reporting():
            self._request(self.recipe(), correct=False, then=then)

    def run(self, *, asked: bool = True, interrupt: bool = True) -> None:
        """Correct the slice. Where nobody `asked`, an empty Ω is no error: the user may be about to draw."""
        with self.reporting():
            if self.reconstructed is None or self.recipe().sinogram_settings != self._framed_by:
                # Ω is read in the slice's frame and on its row, which the FBP sets.
                self.reconstruct(then=lambda: self.run(asked=asked))
                return
            recipe = self.full_recipe()
            if asked or recipe.known is None or recipe.known.on(self.row.value).values:
                self._request(recipe, correct=True, interrupt=interrupt)
            else:
                self._hide_outdated()

    def submit(self, work: Callable[[Progress], Any], show: Callable[[Any], Any], *, interrupt: bool = True) -> None:
        self.told.emit("", False)
        self.worker.submit(work, show, interrupt=interrupt)

    def save(self, path: Path, write: Callable[[], None]) -> None:
        self.told.emit(f"Saving {path}…", False)
        self.saver.submit(lambda progress: write(), lambda _: self.told.emit(f"Saved {path}.", False))

    def require_data(self) -> Pipeline:
        if self.pipeline is None:
            raise InputError("There is no data yet. Open a scan or a sample.")
        return self.pipeline

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn any error into words in the panel."""
        try:
            yield
        except Exception as error:
            self.report(error)

    def report(self, error: Exception) -> None:
        self._hide_outdated()
        self.told.emit(explain(error), True)

    def close(self) -> None:
        self.viewer.dims.events.point.disconnect(self._follow_slider)
        self.worker.close()
        self.saver.close()
        self.regions.close()
        self.layers.close()

    def show_slice(self, slice_: SliceResult, recipe: Recipe, pictures: dict[str, Picture]) -> Iterator[None]:
        before, self.reconstructed, self._framed_by = self.reconstructed, slice_, recipe.sinogram_settings
        if getattr(slice_, "fbp", None) is not getattr(before, "fbp", None) and not self.live:
            self.corrected = None
            self.layers.remove(*RESULTS)
        if before:
            self.regions.convert(_unit_change(before.grid, slice_.grid))
        self._take(slice_.raw)
        yield from show_slice(self.layers, slice_, pictures, alone=self.corrected is None)
        (layer, unit), self._typed_in = self._typed_in, (None, "")
        # Shapes that stay from another scan, whose unit cannot be converted to this one's.
        if (
            layer is self.regions.shapes.layer
            and unit not in ("", slice_.grid.value_unit)
            and self.regions.distrust_values()
        ):
            self.told.emit(f"The shapes' values were in {unit}, so they are now marked unknown. Give them again.", True)

    def show_correction(self, corrected: SliceResult, pictures: dict[str, Picture]) -> Iterator[None]:
        first = self.corrected is None or self.corrected.grid != self.layers.frame.grid
        yield from show_correction(self.layers, corrected, pictures, first=first)
        if self._interrupted_view and self.layers.view == "fbp":
            self.layers.look_at(self._interrupted_view)
        self._interrupted_view = None
        self.corrected, self.stale = corrected, not self._is_current(corrected.recipe)

    def _request(self, recipe: Recipe, *, correct: bool, then: Then = None, interrupt: bool = True) -> None:
        pipeline = self.require_data()
        shown = self.reconstructed if self.layers.get("fbp") is not None else None

        def work(progress: Progress) -> tuple[SliceResult, SliceResult | None, dict[str, Picture], dict[str, Picture]]:
            corrected = pipeline.correct(recipe, progress) if correct else None
            slice_ = corrected if corrected else pipeline.reconstruct(recipe, progress)
            warm_up()
            of_slice = {} if getattr(slice_, "fbp", None) is getattr(shown, "fbp", None) else slice_pictures(slice_)
            return slice_, corrected, of_slice, correction_pictures(corrected) if corrected else {}

        def show(result: Any) -> Iterator[None]:
            slice_, corrected, of_slice, of_correction = result
            if of_slice:
                yield from self.show_slice(slice_, recipe, of_slice)
            if corrected:
                yield from self.show_correction(corrected, of_correction)
            self.changed.emit()
            if then:
                then()

        self.submit(work, show, interrupt=interrupt)

    def _hide_outdated(self) -> None:
        """A correction that could not follow the slice to another row or centre must not pass for it."""
        if (
            self.corrected
            and self.corrected.fbp is not getattr(self.reconstructed, "fbp", None)
            and self.layers.view in RESULTS
        ):
            self._interrupted_view, self.stale = self.layers.view, True
            self.layers.look_at("fbp")
            self.changed.emit()

    def _follow_slider(self, event: Any = None) -> None:
        row = self.regions.row_in_view()
        if row is not None and 0 <= row <= self.row.max and self.layers.view != "volume":
            self.row.value = row

    def _take(self, loaded: RawRow) -> None:
        known_rows = self.loaded and self.loaded.paths == loaded.paths and self.loaded.rows == loaded.rows
        self.loaded = loaded
        with self.row.changed.blocked():
            self.row.max = loaded.rows - 1
            # The user may have stepped on while this row was being read.
            if not (known_rows and self.worker.has_waiting):
                self.row.value = loaded.row
        self.regions.show_row(loaded.row if loaded.rows > 1 else None)

    def _show_sinogram(self, result: tuple[RawRow, Picture]) -> None:
        self._take(result[0])
        self.layers.show("sinogram", result[1], new_contrast=True)
        self.changed.emit()

    def _is_current(self, used: Recipe) -> bool:
        try:
            now = self.full_recipe()
        except InputError:
            return False
        row = used.row or 0
        same_region = now.known is used.known or (
            now.known and used.known and now.known.on(row).same_as(used.known.on(row))
        )
        return bool(same_region) and all(getattr(now, name) == getattr(used, name) for name in ("row", *SLICE_SECTIONS))


def load_row(pipeline: Pipeline, recipe: Recipe, progress: Progress) -> tuple[RawRow, Picture]:
    loaded = pipeline.load(recipe, progress)
    warm_up()
    return loaded, picture(loaded.sinogram)


def _unit_change(old: SliceGrid, new: SliceGrid) -> float:
    """The factor that keeps typed values on the same material. A corrected pixel size leaves 1/cm as it is."""
    if old.pixel_size and new.pixel_size:
        return 1.0
    return old.per_pixel / old.binning / (new.per_pixel / new.binning)
