"""For a scan of many rows: the whole volume."""

from functools import partial
from pathlib import Path

from magicgui.widgets import LineEdit

from napari_localtomo.plugin.widgets.dialogs import ask_where
from napari_localtomo.plugin.widgets.fields import Fields
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, Gauge, Step, row
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.volumes import cancel_volume, write_volume

_KINDS = {"OME-Zarr": "zarr", "NeXus": "h5", "A folder of TIFFs": ""}


class VolumeStep(Step):
    def __init__(self, workspace: Workspace, fields: Fields) -> None:
        self._workspace = workspace
        self.button = Button("Correct volume…", "Correct all rows with these settings, into a file.", self._browse)
        self.scheduler = LineEdit(label="Scheduler", tooltip="The address of a dask.distributed scheduler.")
        self.scheduler.native.setPlaceholderText("this computer")
        self.progress = Gauge()
        self.cancel = Button(
            "Cancel", "Stop. Choosing the same output again resumes.", partial(cancel_volume, workspace)
        )
        self.note = Note()
        self.replace = Button("Replace", "Write the volume over what is there.", self._replace)
        super().__init__(
            "Volume: all rows of this scan",
            [
                row(*fields.widgets("volume", "rows"), self.button),
                row(self.progress, self.replace, self.cancel, labels=False),
                Notes(self.note, lines=2).widget,
            ],
            [*fields.widgets("volume", "follow_similar"), *fields.rare_widgets("volume"), self.scheduler],
        )

    def run(self, output: Path, *, overwrite: bool = False) -> None:
        write_volume(self._workspace, output, overwrite=overwrite, scheduler=self.scheduler.value.strip() or None)

    def refresh(self) -> None:
        workspace = self._workspace
        busy, status = workspace.volume_worker.busy, workspace.volume_status
        self.cancel.block(None if busy else "No volume is being written.")
        self.replace.block(None if status.in_the_way else "Nothing is in the way.")
        self.note.say(status.message.text, alarm=status.message.is_error)
        lack = "Press FBP first." if not workspace.slice else None if workspace.rows > 1 else "This scan has one row."
        self.button.block("A volume is being written." if busy else lack)

    def _browse(self) -> None:
        if output := ask_where(
            self.native, "Write the volume", self._workspace.require_scan().file_name("volume"), _KINDS
        ):
            self.run(output, overwrite=output.is_file())  # about a file, the dialog has asked

    def _replace(self) -> None:
        if output := self._workspace.volume_status.in_the_way:
            self.run(output, overwrite=True)
