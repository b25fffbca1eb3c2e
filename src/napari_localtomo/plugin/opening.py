"""Opening scans, recipes and saved results in the panel."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from psygnal import Signal

from napari_localtomo.core.errors import AmbiguousInput, InputError
from napari_localtomo.core.progress import Progress, portion
from napari_localtomo.plugin.layers import warm_up
from napari_localtomo.plugin.pictures import correction_pictures, slice_pictures
from napari_localtomo.plugin.volume_layers import show_volume, volume_layers
from napari_localtomo.plugin.workbench import Then, Workbench, load_row
from napari_localtomo.preprocess.axis.center import CenterEstimate
from napari_localtomo.storage.nexus import is_result, read_nexus
from napari_localtomo.storage.results import load_recipe
from napari_localtomo.volume.outputs import is_volume, open_volume
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.results import SliceResult


class Opener:
    needs_choice = Signal(str)
    """The name of the reading option that would settle an ambiguous file."""
    centred = Signal(object)
    """The estimate of a new scan's centre, or None."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._unopened: tuple[Any, Then] | None = None
        bench.edited_without_data.connect(self._try_again)

    def open(self, source: Any, recipe: Recipe | None = None, then: Then = None) -> None:
        """Take a path or an array as the data. Without a recipe, settings that describe the data start afresh."""
        bench, pipeline = self._bench, Pipeline(source)
        with bench.reporting():
            start = recipe or Recipe(fbp=bench.forms["fbp"].get())
            find_center = pipeline.path is not None and start.known is None and start.detector.center is None

            def work(progress: Progress) -> Any:
                try:
                    loaded = load_row(pipeline, start, portion(progress, 0, 0.3))
                except InputError as error:
                    return error
                return *loaded, _try_center(pipeline, start, portion(progress, 0.3, 1)) if find_center else None

            def show(result: Any) -> None:
                if isinstance(result, InputError):
                    self._hold(source, start, then, result)
                    raise result
                loaded, sinogram, found = result
                sure = found and not found.doubt
                used = replace(start, detector=replace(start.detector, center=found.center)) if sure else start
                self._unopened = None
                bench.start_over(pipeline, used, loaded, sinogram)
                self.centred.emit(found)
                if then:
                    then()

            bench.submit(work, show)

    def open_path(self, path: Path, then: Then = None) -> None:
        if path.suffix.lower() == ".json":
            self.load_recipe(path)
        elif is_volume(path):
            self._bench.submit(
                lambda progress: volume_layers(open_volume(path)), partial(show_volume, self._bench.layers)
            )
        elif is_result(path):
            self._open_result(path, then)
        else:
            self.open(path, then=then)

    def load_recipe(self, path: Path) -> None:
        """Use a recipe on the open scan or, where none is open, on the scan that it was made on."""
        source = self._bench.pipeline.source if self._bench.pipeline else None

        def work(progress: Progress) -> tuple[Pipeline, SliceResult]:
            recipe = load_recipe(path)
            if source is None and recipe.source is None:
                raise InputError(f"{path.name} names no scan. Open one, then load the recipe.")
            pipeline = Pipeline(recipe.source if source is None else source)
            return pipeline, pipeline.correct(recipe, progress)

        self._restore(work, None)

    def _open_result(self, path: Path, then: Then) -> None:
        def work(progress: Progress) -> tuple[Pipeline, SliceResult]:
            saved = read_nexus(path)
            return Pipeline(saved.recipe.source, saved), saved

        self._restore(work, then)

    def _restore(self, obtain: Callable[[Progress], tuple[Pipeline, SliceResult]], then: Then) -> None:
        """Show a whole result, and set the panel and Ω to the recipe that made it."""
        bench = self._bench

        def work(progress: Progress) -> Any:
            pipeline, corrected = obtain(progress)
            warm_up()
            return pipeline, corrected, slice_pictures(corrected), correction_pictures(corrected)

        def show(result: Any) -> Iterator[None]:
            pipeline, corrected, of_slice, of_correction = result
            recipe, slice_ = corrected.recipe, corrected
            self._unopened = None
            if recipe.known:
                bench.regions.shapes.choose(None)  # the recipe brings its own
            bench.start_over(pipeline, recipe, slice_.raw, of_slice["sinogram"])
            self.centred.emit(None)
            with bench.unconstrained.changed.blocked():
                bench.unconstrained.value = recipe.known is None
            yield from bench.show_slice(slice_, recipe, of_slice)
            if recipe.known:
                bench.regions.restore(recipe.known)
                # napari rounds vertices to float32, which is no change that the user made.
                corrected = replace(corrected, recipe=bench.full_recipe())
            yield from bench.show_correction(corrected, of_correction)
            bench.changed.emit()
            if then:
                then()

        bench.submit(work, show)

    def _hold(self, source: Any, recipe: Recipe, then: Then, error: InputError) -> None:
        """Keep a file that the reading options may yet open, unless that would cost the user an open scan."""
        bench = self._bench
        if isinstance(error, AmbiguousInput) or bench.pipeline is None:
            self._unopened = source, then
            bench.pipeline = bench.loaded = bench.reconstructed = bench.corrected = None
            bench.forms["reading"].set(recipe.reading)
            bench.changed.emit()
        if isinstance(error, AmbiguousInput):
            self.needs_choice.emit(error.option)

    def _try_again(self) -> None:
        if self._unopened:
            with self._bench.reporting():
                source, then = self._unopened
                self.open(source, Recipe(reading=self._bench.forms["reading"].get()), then)


def _try_center(pipeline: Pipeline, recipe: Recipe, progress: Progress) -> CenterEstimate | None:
    try:
        return pipeline.center(recipe, progress)
    except InputError:
        return None  # such data cannot be reconstructed either, and FBP will say why
