"""For a scan of many rows: the whole volume."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from magicgui.widgets import LineEdit

from napari_localtomo.core.errors import OutputExists, explain
from napari_localtomo.core.progress import Progress
from napari_localtomo.plugin.dialogs import ask_where, confirm
from napari_localtomo.plugin.forms import Button, Gauge, Note, Step, row
from napari_localtomo.plugin.volume_layers import show_volume, volume_layers
from napari_localtomo.plugin.workbench import Workbench
from napari_localtomo.plugin.worker import Worker
from napari_localtomo.volume.outputs import open_volume

_KINDS = {"OME-Zarr": "zarr", "NeXus": "h5", "A folder of TIFFs": ""}


class VolumeStep(Step):
    def __init__(self, bench: Workbench) -> None:
        self._bench, form = bench, bench.forms["volume"]
        self._output = Path()
        self.worker = Worker()
        """Its own, so that slices can be worked on meanwhile."""
        self.button = Button("Correct volume…", "Correct all rows with these settings, into a file.", self._browse)
        self.scheduler = LineEdit(label="Scheduler", tooltip="The address of a dask.distributed scheduler.")
        self.scheduler.native.setPlaceholderText("this computer")
        self.progress = Gauge()
        self.cancel = Button("Cancel", "Stop. Choosing the same output again resumes.", self._cancel)
        self._running = row(self.progress, self.cancel, labels=False)
        self.note = Note()
        super().__init__(
            "Volume",
            [row(*form.widgets("rows"), self.button), self._running, self.note],
            [*form.widgets("follow_similar"), self.scheduler],
        )
        self.worker.progressed.connect(self.progress.report)
        self.worker.failed.connect(self._show_error)
        self.worker.busy_changed.connect(self._update)
        bench.changed.connect(self._update)
        self._update()

    def run(self, output: Path, *, overwrite: bool = False) -> None:
        bench, self._output = self._bench, output
        with bench.reporting():
            source, recipe, complete = bench.require_data().source, bench.full_recipe(), bench.regions.completion()
            scheduler = self.scheduler.value.strip() or None

            def work(progress: Progress) -> tuple[list[str], list[Any]]:
                from napari_localtomo.volume.run import correct_volume

                whole = replace(recipe, known=complete(recipe.known))
                report = correct_volume(
                    source, whole, output, overwrite=overwrite, scheduler=scheduler, progress=progress
                )
                return report.remarks(), volume_layers(open_volume(output))

            def show(result: tuple[list[str], list[Any]]) -> Iterator[None]:
                self.note.say(" ".join([f"Wrote {output.name}.", *result[0]]), alarm=bool(result[0]))
                yield from show_volume(bench.layers, result[1])
                bench.changed.emit()

            self.note.say("")
            self.progress.report(0, "")
            self.worker.submit(work, show)

    def shut(self) -> None:
        self.worker.close()

    def _browse(self) -> None:
        if output := ask_where(self.native, "Write the volume", "volume", _KINDS):
            self.run(output, overwrite=output.is_file())  # about a file, the dialog has asked

    def _cancel(self) -> None:
        self.worker.cancel()
        self.note.say("Cancelled. To resume, choose the same output again.")

    def _show_error(self, error: Exception) -> None:
        if not isinstance(error, OutputExists):
            self.note.say(explain(error), alarm=True)
        elif confirm(self.native, f"{explain(error).split('. ')[0]}. Replace it?"):
            self.run(self._output, overwrite=True)

    def _update(self, busy: bool = False) -> None:
        bench, busy = self._bench, self.worker.busy
        self.native.setVisible(busy or bool(bench.loaded and bench.loaded.rows > 1))
        self._running.visible = busy
        self.button.block("A volume is being written." if busy else None if bench.reconstructed else "Press FBP first.")
