"""Saving what was measured."""

from napari_localtomo.plugin.measure.areas import RUN_FIRST
from napari_localtomo.plugin.profiles.view import ProfileView
from napari_localtomo.plugin.widgets.dialogs import ask_where
from napari_localtomo.plugin.widgets.parts import Button, Step, row
from napari_localtomo.plugin.workspace import saving
from napari_localtomo.plugin.workspace.state import Workspace


class ExportStep(Step):
    def __init__(self, workspace: Workspace, profiles: ProfileView) -> None:
        self._workspace, self._profiles = workspace, profiles
        self.table = Button("Save table…", "Save the areas, Ω and the phase fraction as CSV.", self._save_table)
        self.report = Button(
            "Save report…", "Save one web page with the slices, profiles, measurements and settings.", self._save_report
        )
        super().__init__("Export", [row(self.table, self.report)])

    def refresh(self) -> None:
        for button in (self.table, self.report):
            button.block(None if self._workspace.corrected else RUN_FIRST)

    def _save_table(self) -> None:
        name = self._workspace.require_scan().file_name("measurements")
        if path := ask_where(self.native, "Save the measurements", name, {"CSV": "csv"}):
            saving.save_measurements(self._workspace, path)

    def _save_report(self) -> None:
        name = self._workspace.require_scan().file_name("report")
        if path := ask_where(self.native, "Save the report", name, {"Web page": "html"}):
            saving.save_report(self._workspace, path, self._profiles.vertices)
