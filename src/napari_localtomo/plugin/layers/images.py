"""The workspace's images on layers, and the choice of the one on show."""

from collections.abc import Iterator

import numpy as np
from napari.layers import Image, Layer

from napari_localtomo.plugin.layers.own import OwnLayers
from napari_localtomo.plugin.layers.roles import MATCHES, NAMES, RESULTS, ROLE, UNIT, VIEWS, VOLUMES, WIDE
from napari_localtomo.plugin.workspace.match import Match
from napari_localtomo.plugin.workspace.pictures import Picture, picture
from napari_localtomo.plugin.workspace.records import ShownFrame, StoredVolume, Sweep
from napari_localtomo.plugin.workspace.runs import Corrected, Results, Stage
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.units import Unit

_NOT_QUANTITATIVE = f"{NAMES['corrected']} (not quantitative)"
_RESCALED = 0.25  # of a picture's range of values; an edit of Ω moves them by less
_OWN_ZOOM = {"sinogram", "frame", *WIDE, "sweep", "saved"}  # the images that have another size than the slice


class ImageLayers:
    def __init__(self, workspace: Workspace, layers: OwnLayers) -> None:
        self._workspace, self._layers = workspace, layers
        self.start_over()

    def start_over(self) -> None:
        self._wanted: str | None = None
        """The image that is shown whenever it is to be had."""
        self._results: Results | None = None
        self._corrected: Corrected | None = None
        self._match: Match | None = None
        self._limits: dict[str, tuple[float, float]] = {}
        """Of each picture, when its contrast was last set."""
        self._sweep: Sweep | None = None
        self._frame: ShownFrame | None = None
        self._volume: StoredVolume | None = None
        self._saved_slice: Picture | None = None

    @property
    def views(self) -> list[str]:
        """The images to choose from."""
        present = {role for role in VIEWS if self._layers.get(role) is not None}
        if {"fbp", "corrected"} <= present:
            present.add("split")
        return [role for role in VIEWS if role in present and (self._workspace.corrected or role not in RESULTS)]

    def show_again(self) -> None:
        """After the grid or the 3-D view has been switched on or off."""
        self._apply_view(even_if_same=True)
        self._layers.zoom()

    def look_at(self, view: str | None) -> None:
        self._wanted = view
        self._apply_view(even_if_same=True)

    def show_trial(self, index: int) -> None:
        if self._sweep:
            self._layers.show("sweep", self._sweep.trials[index], new_contrast=False)
            self.look_at("sweep")

    def steps(self) -> Iterator[None]:
        """Catch up with the workspace. It yields after each slow part, so that the window answers in between."""
        workspace, layers = self._workspace, self._layers
        if (results := workspace.results) and results is not self._results:
            yield from self._show_slice(results)
            yield from self._show_match(results.match)
            if corrected := results.correction:
                yield from self._show_correction(corrected, results)
            self._results = results
        if workspace.sweep is not self._sweep:
            self._sweep = workspace.sweep
            if self._sweep:
                self.show_trial(len(self._sweep.trials) // 2)
            else:
                layers.remove("sweep")
        if (frame := workspace.frame) is not self._frame:
            # One grey scale for each kind, so that a frame without beam looks dark.
            is_other_kind = not (frame and self._frame and frame.kind == self._frame.kind)
            self._frame = frame
            if frame:
                layers.show("frame", frame.picture, new_contrast=is_other_kind)
                self.look_at("frame")
            else:
                layers.remove("frame")
        if (saved := workspace.saved_slice) and saved is not self._saved_slice:
            self._saved_slice = saved
            layers.show("saved", saved, new_contrast=True)
            self.look_at("saved")
        if (volume := workspace.volume) and volume is not self._volume:
            self._volume = volume
            layers.remove(*VOLUMES)
            for data, options, _ in volume.layers:
                layer = layers.ensure(options["metadata"][ROLE], Image, data, **options)
            if volume.rows is None:
                dims = layers.viewer.dims
                dims.set_point(dims.ndim - 3, float(layer.extent.world[:, 0].mean()))
            self.look_at("volume")
            layers.zoom()
        self._apply_view()

    def _show_slice(self, results: Results) -> Iterator[None]:
        layers, before = self._layers, self._results
        is_new = before is None or before.pictures is not results.pictures
        if "sinogram" in results.pictures:
            layers.show("sinogram", results.pictures["sinogram"], new_contrast=is_new)
        if results.slice is None:
            return
        grid, scan = results.slice.grid, self._workspace.require_scan()
        is_first = before is None or before.slice is None
        reframed = before is None or before.slice is None or before.slice.grid != grid
        if is_first and scan.truth is not None:
            self._show_truth(scan.truth / np.float32(grid.per_pixel / grid.binning), Unit.measured_on(grid))
        fbp = {**results.pictures, **(results.correction.pictures if results.correction else {})}["fbp"]
        self._show("fbp", fbp, new_contrast=reframed or (is_new and not results.correction))
        if is_first or (results.request.asked is Stage.FBP and self._wanted not in RESULTS):
            self._wanted = "fbp"
        self._apply_view(even_if_same=results.request.asked is not None)
        if reframed and not layers.is_adjusting:
            layers.zoom()
        yield

    def _show(self, role: str, shown: Picture, *, new_contrast: bool) -> Layer:
        """A calibration or a mistyped known value may put the values anywhere, so the contrast follows them."""
        drift = np.abs(np.subtract(shown.limits, self._limits.get(role, np.inf))).max()
        if new_contrast := new_contrast or drift > _RESCALED * np.ptp(shown.limits):
            self._limits[role] = shown.limits
        return self._layers.show(role, shown, new_contrast=new_contrast)

    def _show_match(self, match: Match | None) -> Iterator[None]:
        before, self._match = self._match, match
        if match is before:
            return
        if match is None or not match.pictures:
            self._layers.remove(*MATCHES)
            return
        if before is None or not before.pictures:
            self._wanted = "overview"
        for role, shown in match.pictures.items():
            self._layers.show(role, shown, new_contrast=True)
            self._apply_view()
            yield
        if self._layers.view == "overview":
            self._layers.zoom()

    def _show_truth(self, truth: np.ndarray, unit: Unit) -> None:
        layers, grid = self._layers, self._layers.frame.grid
        assert grid is not None
        placement = layers.frame.placement(len(truth), 1 / grid.binning)
        style = {"visible": False, "contrast_limits": picture(truth).limits, **placement}
        layers.ensure("truth", Image, truth, metadata={ROLE: "truth", UNIT: unit}, **style)

    def _show_correction(self, corrected: Corrected, results: Results) -> Iterator[None]:
        layers, before = self._layers, self._corrected
        is_first = before is None or before.result.grid != corrected.result.grid
        if "uncertainty" not in corrected.pictures:
            layers.remove("uncertainty")
        for role, shown in corrected.pictures.items():
            is_made = layers.get(role) is None
            is_own_scale = role in ("correction", "uncertainty") and corrected is not before
            layer = self._show(role, shown, new_contrast=is_first or is_own_scale)
            if role == "corrected":
                if layer.name in (NAMES[role], _NOT_QUANTITATIVE):
                    made = corrected.result.correction
                    layer.name = NAMES[role] if made and made.quantitative else _NOT_QUANTITATIVE
                is_asked = results.request.asked is Stage.CORRECTED and self._wanted not in RESULTS
                if before is None or is_asked:
                    self._wanted = role
                self._apply_view(even_if_same=is_made)
            if is_made:
                yield
        self._corrected = corrected

    def _apply_view(self, *, even_if_same: bool = False) -> None:
        """Not at every update, because the user may have shown or hidden layers by hand."""
        layers, views = self._layers, self.views
        view = next((role for role in (self._wanted, "corrected", "fbp", *views) if role in views), None)
        before = layers.view
        if view != before or even_if_same:
            layers.look_at(view, can_pair="corrected" in views)
        if view != before and (before is None or layers.is_zoomed_out or {before, view} & _OWN_ZOOM):
            layers.zoom()
