"""An overview scan, which may stand in for the known region. The step is there only while one is chosen."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari.layers import Layer

from napari_localtomo.overview.placement import Placement
from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.layers.own import full_data
from napari_localtomo.plugin.widgets.dialogs import ask_for_file, ask_for_folder
from napari_localtomo.plugin.widgets.fields import Fields
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, MenuButton, Step, row
from napari_localtomo.plugin.workspace import overview
from napari_localtomo.plugin.workspace.settings import OVERVIEW, POSITION, ZOOM


class OverviewStep(Step):
    def __init__(self, display: Display, fields: Fields) -> None:
        self._display, self._workspace, self._fields = display, display.workspace, fields
        self.choose = MenuButton(
            "Overview", "Use a coarse scan of the whole sample, in place of a known region or beside it.", self._sources
        )
        self.place = Button(
            "Place", "Drag the circle to where the slice belongs; the match is refined there.", display.take_view_tool
        )
        self.compare = Button("Compare", "Show tiles of the two in turn: edges should run on.", self._compare)
        fields[OVERVIEW].widget.label = "Source"
        fields[ZOOM].widget.max_width = 110
        self.search = Button("Clear", "Forget this position, and search all of the overview.", self._clear)
        self._placing = row(fields[POSITION].widget, self.search)
        self.note, self.summary = Note(), Note()
        super().__init__(
            "Overview",
            [row(fields[OVERVIEW].widget, fields[ZOOM].widget), Notes(self.note, lines=3).widget, self._placing],
            [*fields.rare_widgets("overview"), row(self.summary, labels=False)],
            beside=[self.place, self.compare],
        )

    def use_path(self, path: Path | None) -> None:
        if path:
            self._workspace.enter(OVERVIEW, str(path))

    def use_layer(self, layer: Layer) -> None:
        layer.visible = False  # the panel shows it in register, and this one would lie over the slice
        overview.use_image(self._workspace, layer.name, full_data(layer), self._display.layers.frame.own_pixel(layer))

    def refresh(self) -> None:
        workspace, match = self._workspace, self._workspace.match
        located = match.located if match else None
        self.native.setVisible(workspace.has_overview)
        if workspace.has_slices:
            self.choose.block("An overview is fitted to the sinogram, which reconstructed slices lack.")
        else:
            self.choose.block(None if workspace.results else "Open some data first.")
        for button in (self.place, self.compare):
            button.block(None if located else "Press FBP first." if match is None else str(match.fault))
        self._fields[ZOOM].show_chosen(f"{match.zoom:.4g}" if match and located else None)
        self._fields[POSITION].show_chosen(_in_words(located.placement) if located else None)
        self.summary.say(match.summary if match else "")
        said = overview.account(workspace)
        self.note.say(said.text, alarm=said.is_error)
        is_placed = bool(workspace.settings.entries[POSITION])
        self._placing.visible = is_placed or not self.fold.native.isHidden()
        self.search.block(None if is_placed else "No position is given: all of the overview is searched.")

    def unfold(self, shown: bool = True) -> None:
        super().unfold(shown)
        self.refresh()

    def _clear(self) -> None:
        self._workspace.enter(POSITION, "")

    def _sources(self) -> dict[str, Callable[[], object]]:
        sources: dict[str, Callable[[], object]] = {
            "File…": lambda: self.use_path(ask_for_file(self.choose.native, "An overview: a scan, slice or volume")),
            "Folder…": lambda: self.use_path(ask_for_folder(self.choose.native, "An overview: frames or slices")),
        }
        sources |= {f"Layer: {layer.name}": partial(self.use_layer, layer) for layer in self._display.users_images}
        if self._workspace.has_overview:
            sources["Remove"] = partial(self._workspace.enter, OVERVIEW, "")
        return sources

    def _compare(self) -> None:
        self._display.look_at("overview" if self._display.layers.view == "checker" else "checker")


def _in_words(found: Placement) -> str:
    row, column, angle, height = (
        None if part is None else round(part, 1) for part in (found.row, found.column, found.angle, found.height)
    )
    return str(Placement(row or 0, column or 0, angle, found.mirrored or None, height))
