"""Putting results on the layers. These are generators, so that the window answers between layers."""

from collections.abc import Iterator

from napari_localtomo.plugin.layers import NAMES, SliceLayers
from napari_localtomo.plugin.pictures import Picture
from napari_localtomo.workflow.results import SliceResult

_NOT_QUANTITATIVE = f"{NAMES['corrected']} (not quantitative)"


def show_slice(
    layers: SliceLayers, slice_: SliceResult, pictures: dict[str, Picture], *, alone: bool
) -> Iterator[None]:
    """Show the sinogram and the padded FBP; `alone` where no correction goes with them."""
    grid = slice_.grid
    reframed = layers.frame.grid != grid
    if reframed and (grid.pixel_size or (layers.frame.grid and layers.frame.grid.pixel_size)):
        layers.viewer.canvas.overlays.scale_bar.visible = bool(grid.pixel_size)
    layers.frame.change(grid)
    layers.share_unit()
    layers.remove("sweep")
    layers.show("sinogram", pictures["sinogram"], new_contrast=True)
    yield
    layers.show("fbp", pictures["fbp"], new_contrast=reframed or alone)
    if alone or layers.get(layers.view or "") is None:
        layers.look_at("fbp")
    if reframed:
        layers.zoom()
        yield
        layers.outline()
    yield


def show_correction(
    layers: SliceLayers, corrected: SliceResult, pictures: dict[str, Picture], *, first: bool
) -> Iterator[None]:
    if "uncertainty" not in pictures:
        layers.remove("uncertainty")
    for role, shown in pictures.items():
        is_new = layers.get(role) is None
        layer = layers.show(role, shown, new_contrast=first or role in ("correction", "uncertainty"))
        if role == "corrected" and layer.name in (NAMES[role], _NOT_QUANTITATIVE):
            layer.name = NAMES[role] if corrected.correction.quantitative else _NOT_QUANTITATIVE
        if role == "corrected" and (first or layers.view == "sweep" or layers.get(layers.view or "") is None):
            layers.look_at(role)
        if is_new:
            yield
