"""Step 1: the data."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.plugin.choosers import LayerChooser
from napari_localtomo.plugin.dialogs import ask_where
from napari_localtomo.plugin.forms import Button, MenuButton, Note, Step, row
from napari_localtomo.plugin.layers import warm_up
from napari_localtomo.plugin.opening import Opener
from napari_localtomo.plugin.regions import is_users_image
from napari_localtomo.plugin.roles import EXTENDED_SIZE, ROLE, SOURCE
from napari_localtomo.plugin.samples import SAMPLES
from napari_localtomo.plugin.workbench import Workbench
from napari_localtomo.scans import ReadOptions
from napari_localtomo.storage.results import save_recipe
from napari_localtomo.workflow.recipe import Recipe


class DataStep(Step):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._arrivals: list[Layer] = list(bench.viewer.layers)
        self.opener = Opener(bench)
        self.opener.needs_choice.connect(self._point_at)
        buttons = (
            Button("Open…", "Open a scan or a saved result. You can also drop a file on the viewer.", self._browse),
            Button("Folder…", "Open a folder of frames.", self._browse_folder),
            MenuButton(
                "Sample",
                "A generated sample, with its truth and Ω.",
                {n: partial(self.open_sample, n) for n in SAMPLES},
            ),
            MenuButton(
                "Recipe",
                "Every setting, with Ω, as a file.",
                {"Load…": self._browse_recipe, "Save…": self._ask_to_save},
            ),
        )
        self.layer = LayerChooser(bench.viewer.layers, is_users_image, "Layer", "Use an image layer as the sinogram.")
        self.layer.changed.connect(self._open_layer)
        self.account = Note()
        super().__init__(
            "1  Data",
            [row(*buttons), row(self.layer.widget, bench.row), self.account],
            bench.forms["reading"].rare_widgets(),
        )
        bench.changed.connect(self._update)
        bench.viewer.layers.events.inserted.connect(self._on_inserted)
        self._timer = QTimer(self.native, singleShot=True)
        self._timer.timeout.connect(self._adopt)
        self._timer.start(0)
        self._update()

    def open_path(self, path: Path) -> None:
        self.opener.open_path(path, then=self._forget_previous)

    def open_sample(self, name: str) -> None:
        def add(layers: list[Any]) -> None:
            self._bench.layers.remove("sinogram", "truth")
            self._bench.layers.set_aside("region")
            for layer in layers:
                self._bench.viewer.add_layer(Layer.create(*layer))
            self._adopt()

        def generate(progress: Progress) -> list[Any]:
            warm_up()
            return SAMPLES[name]()

        self._bench.submit(generate, add)

    def save_recipe(self, path: Path) -> None:
        """Save the panel as it stands. The dialog has already asked before replacing a file."""
        bench = self._bench
        with bench.reporting():
            if bench.reconstructed is None:
                raise InputError("There is no slice to make a recipe of. Press FBP first.")
            recipe, complete, inputs = bench.full_recipe(), bench.regions.completion(), bench.reconstructed.raw.paths
            bench.save(
                path, lambda: save_recipe(path, replace(recipe, known=complete(recipe.known)), inputs, overwrite=True)
            )

    def shut(self) -> None:
        self._bench.viewer.layers.events.inserted.disconnect(self._on_inserted)
        self.layer.close()

    def _browse(self) -> None:
        if name := QFileDialog.getOpenFileName(self.native, "Open a scan")[0]:
            self.open_path(Path(name))

    def _browse_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self.native, "Open a folder of frames"):
            self.open_path(Path(name))

    def _browse_recipe(self) -> None:
        kinds = "Recipes and saved results (*.json *.tif *.tiff *.h5);;All files (*)"
        if name := QFileDialog.getOpenFileName(self.native, "Load a recipe", "", kinds)[0]:
            self.opener.load_recipe(Path(name))

    def _ask_to_save(self) -> None:
        if path := ask_where(self.native, "Save the recipe", "recipe", {"Recipe": "json"}):
            self.save_recipe(path)

    def _point_at(self, option: str) -> None:
        self.unfold()
        self._bench.forms["reading"].fields[option].widget.native.setFocus()

    def _forget_previous(self) -> None:
        self.layer.choose(None, quietly=True)
        self._bench.layers.remove("truth")

    def _open_layer(self) -> None:
        if (layer := self.layer.layer) is not None:
            data = layer.data[0] if layer.multiscale else layer.data
            # The panel shows its own sinogram layer, and the user's would lie over the slice.
            self.opener.open(data, then=lambda: setattr(layer, "visible", False))

    def _on_inserted(self, event: Any) -> None:
        # A sample's layers arrive one by one, so they are looked at once all are there.
        self._arrivals.append(event.value)
        self._timer.start(0)

    def _adopt(self) -> None:
        """Take up what napari's own Open and Open Sample have added."""
        bench, arrivals, self._arrivals = self._bench, self._arrivals, []
        new = {
            layer.metadata.get(ROLE): layer
            for layer in arrivals
            if layer in bench.viewer.layers and bench.layers.get(layer.metadata.get(ROLE, "")) is not layer
        }
        for role in ("sinogram", "corrected"):
            if role in new and SOURCE in new[role].metadata:
                bench.layers.take(role, new[role])
                self.open_path(Path(new[role].metadata.pop(SOURCE)))
                return
        sinogram = new.get("sinogram")
        if sinogram is None or EXTENDED_SIZE not in sinogram.metadata:
            return
        bench.layers.take("sinogram", sinogram)

        def start() -> None:
            self._forget_previous()
            for role in {"truth", "region"} & set(new):
                bench.layers.take(role, new[role])
            bench.regions.shapes.choose(bench.layers.get("region"))
            bench.reconstruct()

        recipe = Recipe(
            reading=ReadOptions(values="line-integrals", angle_range=(0, 180)),
            correction=MethodOptions(extended_size=sinogram.metadata.pop(EXTENDED_SIZE)),
        )
        self.opener.open(sinogram.data, recipe, then=start)

    def _update(self) -> None:
        loaded = self._bench.loaded
        self.account.say(loaded.account if loaded else "Drop a file on the viewer, or open one.")
        self._bench.row.enabled = bool(loaded and loaded.rows > 1)
        for name, field in self._bench.forms["reading"].fields.items():
            field.show_chosen(loaded.detected.get(name) if loaded else None)
