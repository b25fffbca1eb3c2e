"""Step 4: the correction."""

from dataclasses import replace

from magicgui.widgets import CheckBox

from napari_localtomo.plugin.widgets.fields import Fields
from napari_localtomo.plugin.widgets.parts import Button, Note, Step, row
from napari_localtomo.plugin.workspace.runs import Stage
from napari_localtomo.plugin.workspace.state import Workspace


class CorrectStep(Step):
    def __init__(self, workspace: Workspace, fields: Fields) -> None:
        self._workspace, self._fields = workspace, fields
        self.button = Button("Run", "Correct the slice from the known region.", workspace.correct)
        self.unconstrained = CheckBox(
            text="Without Ω (not quantitative)", tooltip="Correct with no known region: an offset will remain."
        )
        self.unconstrained.changed.connect(
            lambda ticked: workspace.edit_settings(replace(workspace.settings, unconstrained=ticked))
        )
        self.note = Note()
        super().__init__(
            "4  Correct",
            [
                row(*fields.widgets("correction", "sigma", "spacing", "extended_size")),
                row(*fields.widgets("correction", "method"), self.button),
                self.note,
            ],
            [*fields.rare_widgets("correction"), self.unconstrained],
        )

    def refresh(self) -> None:
        workspace, pending = self._workspace, self._workspace.pending
        result = workspace.corrected.result if workspace.corrected else None
        made = result.correction if result else None
        self.button.block(None if workspace.results else "Open some data first.")
        with self.unconstrained.changed.blocked():
            self.unconstrained.value = workspace.settings.unconstrained
        for name in ("sigma", "spacing", "extended_size", "iterations"):
            chosen = getattr(made, name) if made else None
            self._fields["correction", name].show_chosen(None if chosen is None else f"{round(chosen, 1):g}")
        if workspace.stale and not (pending and pending.stage is Stage.CORRECTED):
            is_undrawn = not workspace.settings.unconstrained and not workspace.region.parts(workspace.row)
            self.note.say(f"The correction is out of date. {'Draw Ω' if is_undrawn else 'Press Run'}.", alarm=True)
        elif result and made:
            self.note.say(" ".join([result.describe(), *made.notes]), alarm=not made.quantitative)
        else:
            self.note.say("")
