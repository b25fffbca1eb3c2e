"""The controls of a series."""

from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox, ComboBox, LineEdit

from napari_localtomo.plugin.series import outcome
from napari_localtomo.plugin.series.scans import ScanList
from napari_localtomo.plugin.widgets.dialogs import ask_for_folder
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, Gauge, Step, fitting, narrow, row
from napari_localtomo.plugin.widgets.table import ItemTable
from napari_localtomo.plugin.workspace.records import SeriesStatus
from napari_localtomo.plugin.workspace.series import cancel_series, run_series
from napari_localtomo.plugin.workspace.state import Workspace

_KINDS = [
    ("This slice of each scan", None),
    ("Volumes, as OME-Zarr", "zarr"),
    ("Volumes, as NeXus", "h5"),
    ("Volumes, as folders of TIFFs", "tiff"),
]
_ADVICE = "Each scan gets the open scan's settings, Ω, areas and threshold, and its own centre."


class SeriesStep(Step):
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._status = workspace, SeriesStatus()
        self._asked: object = None
        """What was chosen when the series was last started."""
        self.scans = ScanList(workspace)
        self.folder = LineEdit(label="Save in", tooltip="The folder for a result per scan, and measurements.csv.")
        self.browse = Button("Choose…", "Choose the folder for the results.", self._browse)
        self.kind = narrow(ComboBox(label="Correct", choices=_KINDS, tooltip="What is made of each scan."))
        self.button = Button("Correct series", "Scans that are already done in that folder are kept.", self.run)
        self.progress = Gauge()
        self.replace = Button("Replace", "Write over the other results.", partial(self.run, overwrite=True))
        self.cancel = Button("Cancel", "Stop. What is done is kept.", partial(cancel_series, workspace))
        self.keeps_center = CheckBox(
            text="Use this scan's centre for all", tooltip="Otherwise the centre is found anew on each scan."
        )
        self.scheduler = LineEdit(label="Scheduler", tooltip="The address of a dask.distributed scheduler.")
        self.scheduler.native.setPlaceholderText("this computer")
        self.note, self.remarks = Note(), Note()
        self.table = ItemTable(workspace, outcome.COLUMNS, fitting(6, 10))
        self.table.native.verticalHeader().hide()
        for signal in (self.scans.changed, self.folder.changed, self.kind.changed, self.keeps_center.changed):
            signal.connect(lambda: self.refresh())
        super().__init__(
            "Series: many scans",
            [
                self.scans.widget,
                row(self.folder, self.browse),
                row(self.kind, self.button),
                row(self.progress, self.replace, self.cancel, labels=False),
                Notes(self.note, lines=3).widget,
                self.table.widget,
                self.remarks,
            ],
            [self.keeps_center, self.scheduler],
            beside=[self.scans.adder, self.scans.remover],
        )

    def run(self, *, overwrite: bool = False) -> None:
        self._asked = self._chosen
        run_series(
            self._workspace,
            self.scans.paths,
            Path(self.folder.value.strip()).expanduser(),
            volumes=self.kind.value,
            keeps_center=self.keeps_center.value,
            overwrite=overwrite,
            scheduler=self.scheduler.value.strip() or None,
        )

    def refresh(self) -> None:
        workspace = self._workspace
        busy, status = workspace.series_worker.busy, workspace.series_status
        self.button.block("A series is running." if busy else self._lack())
        self.cancel.block(None if busy else "No series is running.")
        # Leave to replace holds only for the folder and the scans that it was asked for.
        is_asked = status.is_in_the_way and self._asked == self._chosen
        self.replace.block(None if is_asked else "Nothing is in the way.")
        self.note.say(status.message.text or _ADVICE, alarm=status.message.is_error)
        self.table.widget.visible = bool(status.measured)
        if status is not self._status:
            self._status = status
            self.table.show(outcome.lines(status.measured))
            self.remarks.say(outcome.remarks(status.measured), alarm=True)

    @property
    def _chosen(self) -> object:
        return tuple(self.scans.paths), self.folder.value, self.kind.value

    def _lack(self) -> str | None:
        if self._workspace.corrected is None:
            return "Correct one scan first, on the Correct tab."
        if not self.scans.paths:
            return "Add some scans first."
        return None if self.folder.value.strip() else "Choose a folder to save in first."

    def _browse(self) -> None:
        if folder := ask_for_folder(self.native, "The folder for the results"):
            self.folder.value = str(folder)
