"""Step 4: the correction."""

from napari_localtomo.plugin.forms import Button, Note, Step, row
from napari_localtomo.plugin.workbench import Workbench


class CorrectStep(Step):
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._form = bench, bench.forms["correction"]
        self.button = Button("Run", "Correct the slice from the known region.", bench.run)
        self.note = Note()
        super().__init__(
            "4  Correct",
            [
                row(*self._form.widgets("sigma", "spacing", "extended_size")),
                row(*self._form.widgets("method"), self.button),
                self.note,
            ],
            [*self._form.rare_widgets(), bench.unconstrained],
        )
        bench.changed.connect(self._update)
        bench.worker.busy_changed.connect(self._update)
        self._update()

    def _update(self, busy: bool = False) -> None:
        bench, corrected = self._bench, self._bench.corrected
        self.button.block(None if bench.loaded else "Open some data first.")
        for name in ("sigma", "spacing", "extended_size", "iterations"):
            chosen = getattr(corrected.correction, name) if corrected else None
            self._form.fields[name].show_chosen(None if chosen is None else f"{round(chosen, 1):g}")
        if corrected is None:
            self.note.say("")
        elif bench.stale and not (bench.live and bench.worker.busy):
            self.note.say(
                "The corrected slice is out of date. " + ("Draw or mend Ω." if bench.live else "Press Run."), alarm=True
            )
        else:
            notes = corrected.correction.notes
            self.note.say(" ".join([corrected.describe(), *notes]), alarm=not corrected.correction.quantitative)
