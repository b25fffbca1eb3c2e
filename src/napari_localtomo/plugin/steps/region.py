"""Step 3: the known region and its values."""

from collections.abc import Iterator
from functools import partial

from qtpy.QtCore import QTimer

from napari_localtomo.core.arrays import Array, Mask
from napari_localtomo.core.errors import InputError, explain
from napari_localtomo.plugin.forms import Button, Note, Step, parse_number, row
from napari_localtomo.plugin.region_table import RegionTable
from napari_localtomo.plugin.workbench import Workbench
from napari_localtomo.plugin.worker import Worker
from napari_localtomo.region.known_region import KnownRegion
from napari_localtomo.region.verdicts import describe_verdict
from napari_localtomo.workflow.results import SliceResult

_SETTLE = 20  # ms over which a burst of layer events counts as one change
_MOST_REMARKS = 2


class RegionStep(Step):
    def __init__(self, bench: Workbench) -> None:
        self._bench, regions = bench, bench.regions
        self._known = KnownRegion()
        self._measured_on: SliceResult | None = None
        self._fault = ""
        self._key_rows: set[int | None] = set()
        self.surveyor = Worker()
        self.surveyor.failed.connect(self._complain)
        self.tools = [
            Button("Ellipse", "Draw an ellipse where the value is known.", partial(self._draw, "add_ellipse")),
            Button("Lasso", "Draw a free outline where the value is known.", partial(self._draw, "add_polygon_lasso")),
            Button("Edit", "Select, move, resize or delete shapes.", partial(self._draw, "select")),
        ]
        self.similar = Button("Find similar", "Propose the other areas like the selected shape.", self._find_similar)
        self.table = RegionTable()
        self.table.typed.connect(self._on_typed)
        self.table.marked.connect(self._on_marked)
        self.table.extended.connect(self._on_extended)
        self.note = Note()
        super().__init__(
            "3  Known region Ω",
            [row(*self.tools, self.similar), self.table.widget, self.note],
            [regions.shapes.widget, regions.labels.widget, regions.values.widget],
        )
        self._timer = QTimer(self.native, singleShot=True, interval=_SETTLE)
        self._timer.timeout.connect(self._read)
        regions.changed.connect(self._schedule)
        bench.changed.connect(self._update)
        self._update()

    def shut(self) -> None:
        self._timer.stop()
        self.surveyor.close()

    def _draw(self, mode: str) -> None:
        layer = self._bench.regions.drawing_layer()
        self._bench.viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, mode

    def _find_similar(self) -> None:
        bench = self._bench
        with bench.reporting():
            pipeline, recipe = bench.pipeline, bench.full_recipe()
            if pipeline is None or (known := recipe.known) is None:
                raise InputError("Find similar needs Ω. Untick 'Without Ω' in step 4.")
            index, complete = bench.regions.store.selected if bench.regions.store else 0, bench.regions.completion()
            name, value = self.table.names[index], self._known.values[index]

            def show(result: tuple[KnownRegion | None, Mask]) -> Iterator[None]:
                whole, found = result
                if not found.any():
                    raise InputError(f"No other area is like {name} and wide enough to keep clear of its edges.")
                bench.regions.propose(whole or known, found, value)
                yield
                bench.viewer.layers.selection.active = bench.regions.labels.layer

            bench.submit(lambda progress: (complete(known), pipeline.similar(recipe, name, progress)), show)

    def _schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _update(self) -> None:
        bench = self._bench
        for tool in self.tools:
            tool.block(None if bench.reconstructed else "Press FBP first: Ω is drawn on the slice.")
        self.similar.block(None if self.table.names else "Draw a shape first.")
        if getattr(bench.reconstructed, "fbp", None) is not getattr(self._measured_on, "fbp", None) and not self._fault:
            self._schedule()
        corrected = bench.corrected
        fresh = corrected and (not bench.stale or (bench.live and bench.worker.busy))
        verdicts = corrected.correction.verdicts if corrected and fresh else ()
        grid = bench.layers.frame.grid
        self.table.show_verdicts(verdicts, grid)
        flagged = [verdict for verdict in verdicts if verdict.flag]
        remarks = flagged or [verdict for verdict in verdicts if verdict.given is None]
        if self._fault or grid is None:
            self.note.say(self._fault, alarm=True)
        elif not self.table.names:
            others = sorted(row for row in self._key_rows if row not in (None, bench.regions.row) and row is not None)
            listed = ", ".join(map(str, others[:12])) + "…" * (len(others) > 12)
            self.note.say(
                "Draw on a pore, or on any phase whose value you know." + f" Drawn on rows: {listed}." * bool(others)
            )
        else:
            said = [describe_verdict(verdict, grid.per_pixel, grid.value_unit) for verdict in remarks[:_MOST_REMARKS]]
            self.note.say(" ".join(said), alarm=bool(flagged))

    def _read(self) -> None:
        bench, slice_ = self._bench, self._bench.reconstructed
        if store := bench.regions.store:
            if store.being_drawn:
                self._schedule()
                return
            store.drop_specks()
        try:
            whole = bench.regions.read() if slice_ else KnownRegion()
            known = whole.on(bench.regions.row or 0)
        except InputError as error:
            bench.mark_stale()
            self._complain(error)
            return
        moved = bool(self._fault) or not known.same_as(self._known)
        if not moved and getattr(slice_, "fbp", None) is getattr(self._measured_on, "fbp", None):
            return
        reframed = getattr(slice_, "fbp", None) is not getattr(self._measured_on, "fbp", None)
        self._known, self._measured_on, self._fault = known, slice_, ""
        self._key_rows = {shape.row for shape in whole.shapes} | set(whole.labels)
        self._fill_table()
        # A new slice brings its own correction, where one is due.
        if moved and not (reframed and bench.worker.busy) and not bench.unconstrained.value:
            bench.follow_region()
        self._update()
        if slice_:
            self.surveyor.submit(lambda progress: _survey(known, slice_), self.table.show_survey)

    def _fill_table(self) -> None:
        unit = self._measured_on.grid.value_unit if self._measured_on else ""
        self.table.show_region(self._known, unit, has_rows=self._bench.regions.row is not None)

    def _on_extended(self, index: int, all_rows: bool) -> None:
        if store := self._bench.regions.store:
            store.mark(index, all_rows=all_rows)
            self._schedule()

    def _complain(self, error: Exception) -> None:
        self._fault = explain(error)
        self._update()

    def _on_typed(self, index: int, text: str) -> None:
        with self._bench.reporting():
            try:
                value = parse_number(text, "u₀")
                if not abs(value) < 1e30:
                    raise InputError(f"u₀ must be a finite number, not {text!r}.")
            except InputError:
                self._fill_table()
                raise
            self._bench.told.emit("", False)
            self._bench.regions.set_value(index, self._label(index), value)

    def _on_marked(self, index: int, unknown: bool) -> None:
        label = self._label(index)
        store = self._bench.regions.store
        typed = store.typed_value(index) if store and label is None else 0.0
        self._bench.regions.set_value(index, label, None if unknown else typed)

    def _label(self, index: int) -> int | None:
        shapes = len(self._known.shapes)
        return list(self._known.label_values)[index - shapes] if index >= shapes else None


def _survey(known: KnownRegion, slice_: SliceResult) -> list[Array]:
    """The padded FBP's values under each piece, in the displayed unit."""
    grid, seen, row = slice_.grid, slice_.prepared.geometry.field_of_view, slice_.raw.row
    return [piece.sample(slice_.fbp)[piece.sample(seen)] / grid.per_pixel for piece in known.pieces(grid, row)]
