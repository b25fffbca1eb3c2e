"""A seeded random walk over the panel's actions and napari's own, in a window that is really drawn.

    cd tests && xvfb-run -a python -m plugin.walk SEED [STEPS]

It prints each step, and ends with status 0 if nothing crashed, nothing unexpected was raised, work always came to
rest, and the slice and the numbers on show were always what the saved recipe gives.
"""

import faulthandler
import gc
import os
import random
import sys
import tempfile
import traceback
from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
import tifffile
from napari.layers._layer_actions import _duplicate_layer
from napari.utils.notifications import notification_manager
from plugin.user import SINOGRAM, User, pause, wait_until
from qtpy.QtCore import Qt
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QScrollArea
from scenes import PORES, SAMPLE, write_scan
from vispy.gloo import glir

from napari_localtomo import padded_fbp, phantoms
from napari_localtomo.core.errors import log_path
from napari_localtomo.measure.table import measure_result
from napari_localtomo.plugin.workspace import materials, saving
from napari_localtomo.storage.results import load_recipe
from napari_localtomo.workflow.pipeline import Pipeline

ENTRIES = {
    "pixel_size": ["2.5", ""],
    "energy": ["25", ""],
    "columns": ["8-88", "", "90:10"],
    "binning": ["2", ""],
    "center": ["47", "x"],
    "method": ["direct", "direct", "iterative"],
    "extended_size": ["", "0.6 mm"],
}
OUTLINES = ["disc 170 at 6 -4", "rectangle 180 150 turned 30", "disc 0.45 mm", "", "blob"]
CHECK_EVERY = 12  # steps; a check costs a fresh run


class Walk(User):
    def __init__(self, seed, folder):
        super().__init__(napari.Viewer(), write_scan(folder / "rows.h5", rows=4, center=48.25))
        self.viewer.window.resize(1100, 700)
        tifffile.imwrite(folder / "one.tif", SINOGRAM)
        tifffile.imwrite(folder / "slices.tif", padded_fbp(SINOGRAM) * np.float32([1, 1.1])[:, None, None])
        self.overview = phantoms.draw(SAMPLE, 192).reshape(96, 2, 96, 2).mean(axis=(1, 3))
        self.files, self.random = [self.path, folder / "one.tif"], random.Random(seed)
        self.faults, self.draws, self.comparisons = [], 0, 0
        sys.excepthook = lambda *error: self.faults.append("".join(traceback.format_exception(*error)))
        notification_manager.notification_ready.connect(lambda notice: self.faults.append(notice.message))
        canvas, parse = self.viewer.window._qt_viewer.canvas.native, glir.GlirParser._parse

        def watched(parser, command):
            self.draws += command[0] == "DRAW"
            # Whether this goes on to crash depends on the driver, and on what is drawn next.
            if command[0] == "DELETE" and QOpenGLContext.currentContext() is not canvas.context():
                self.faults.append("An OpenGL object was deleted in another context than the canvas's.")
            parse(parser, command)

        glir.GlirParser._parse = watched

    def click(self, *buttons):
        shown = [button for button in buttons if button.native.isVisibleTo(self.page_of(button))]
        if usable := [button for button in shown if button.enabled]:
            self.controls.pages.reach((button := self.random.choice(usable)).native)
            self.press(button, wait=False)
            return button.text
        return None

    def arrive(self, add, *arguments, **options):
        """napari remarks on a new layer without a unit before any plugin hears of it, and can give it one."""
        before, added = len(self.faults), add(*arguments, **options)
        self.faults[before:] = [fault for fault in self.faults[before:] if "Inconsistent units" not in fault]
        return added

    def page_of(self, button):
        pages = (page for page in self.controls.findChildren(QScrollArea) if page.isAncestorOf(button.native))
        return next(pages, self.controls)

    def add_ellipse(self, layer):
        y, x, radius = np.array(self.random.choice(PORES)) / self.workspace.grid.binning
        middle = layer.world_to_data(np.full(2, self.workspace.grid.middle * self.display.layers.frame.pixel))
        scale = self.display.layers.frame.pixel / layer.scale[0]
        layer.add_ellipses(np.array([middle + scale * np.array([y, x]), [0.6 * scale * radius] * 2]))

    def any_line(self, step=None):
        parts = (step or self.controls.region).table.items
        return self.random.randrange(len(parts)) if parts else None

    def do_open(self):
        path = self.random.choice([None, *self.files])
        self.workspace.opens_slices = False
        if path is None:
            self.controls.data.open_sample("Shepp-Logan")
        elif self.random.random() < 0.5 or (path.name.startswith("saved") and path.suffix == ".tif"):
            self.controls.data.open_path(path)
        else:
            self.arrive(self.viewer.open, path, plugin="napari-localtomo")
        self.settle()
        controls = self.controls
        answer = self.click(controls.discard, controls.discard, controls.stay)
        offer = self.click(controls.data.same_settings, controls.data.same_region, controls.fbp.button)
        return path and path.name, answer, offer

    def do_open_slices(self):
        self.workspace.opens_slices = True
        self.open(self.folder / "slices.tif")
        return self.click(self.controls.discard, self.controls.stay)

    def do_overview(self):
        step = self.controls.overview
        if not step.choose.enabled:
            return self.click(self.controls.slices.adjust)
        if self.workspace.has_overview and self.random.random() < 0.3:
            return self.set("overview", "", wait=False)
        self.set("overview_zoom", 2, wait=False)
        step.use_layer(self.arrive(self.viewer.add_image, self.overview))
        self.settle()
        return self.click(step.place, step.compare)

    def do_draw(self):
        if self.click(self.controls.region.tools[0]):
            self.add_ellipse(self.display.shapes.layer)

    def do_measure(self):
        step = self.controls.areas
        if self.click(step.tools[0]):
            self.add_ellipse(self.display.areas.layer)
            pause(self.random.choice([0, 50]))
        edit = self.random.choice(["rename", "move", "rows", "delete"])
        if (line := self.any_line(step)) is None:
            return None
        if edit == "rename":
            self.type_in(self.item(line, "Name", step), self.random.choice(["<i>pore", "=1", "{a}", ""]), wait=False)
        elif edit == "move" and (layer := self.display.areas.layer) is not None and self.click(step.tools[3]):
            layer.data = [vertices + self.random.uniform(-2, 2) for vertices in layer.data]
        elif edit == "rows":
            self.item(line, "rows", step).setCheckState(Qt.CheckState.Checked)
        elif edit == "delete":
            self.delete(line, step)
        return edit

    def do_threshold(self):
        step = self.controls.threshold
        self.turn_to("Measure")
        step.side.value = self.random.random() < 0.5
        if step.smoothing.enabled:
            self.enter(step.smoothing, self.random.choice(["", "1.5", "-1"]))
        self.viewer.cursor.position = [self.random.uniform(-50, 250) for _ in self.viewer.cursor.position]
        return self.click(step.suggest, step.suggest, step.clear)

    def do_series(self):
        step = self.controls.series
        step.scans.add([self.path])
        step.folder.value = str(self.folder / "series")
        pressed = self.click(step.button, step.replace)
        return pressed, self.random.random() < 0.5 and self.click(step.cancel)

    def do_move(self):
        if (layer := self.display.shapes.layer) is not None and self.click(self.controls.region.tools[2]):
            layer.data = [vertices + self.random.uniform(-1, 1) for vertices in layer.data]

    def do_type_outline(self):
        self.set("outline", entry := self.random.choice(OUTLINES), wait=False)
        return entry

    def do_draw_outline(self):
        """One in four misses the axis, and is refused."""
        if not self.controls.correct.draw.enabled or self.workspace.has_slices:
            return None
        tool = self.random.choice(["Ellipse", "Rectangle", "Move or resize"])
        self.choose(self.controls.correct.draw, tool, wait=False)
        layer, grid, pixel = self.display.outline.layer, self.workspace.grid, self.display.layers.frame.pixel
        if tool == "Move or resize":
            layer.data = [vertices + self.random.uniform(-3, 3) for vertices in layer.data]
        else:
            box = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * (0.9, 0.8) + self.random.choice([0, 0, 0.1, 2])
            corners = [layer.world_to_data(pixel * (grid.middle + grid.width * corner)) for corner in box]
            layer.add([np.array(corners)], shape_type=[tool.lower()])
        return tool

    def do_type_tolerance(self):
        if (line := self.any_line()) is not None and self.cell(line, "u₀") != "unknown":
            self.type_value(line, f"{self.cell(line, 'u₀').split()[0]} ± 0.0003", wait=False)

    def do_type_setting(self):
        name = self.random.choice(list(ENTRIES))
        self.set("iterations", 5, wait=False)
        self.set(name, entry := self.random.choice(ENTRIES[name]), wait=False)
        return name, entry

    def do_type_value(self):
        if (line := self.any_line()) is not None and self.cell(line, "u₀") != "unknown":
            self.type_value(line, self.random.choice(["0", "0.001", "air", "0.001 +- 5%"]), wait=False)

    def do_table(self):
        if (line := self.any_line()) is not None:
            heading = self.random.choice(["uniform", "rows", ""])
            self.tick(line, heading, self.random.random() < 0.5) if heading else self.delete(line)
            return heading or "delete"
        return None

    def do_row(self):
        self.controls.data.row.value = self.random.randrange(self.controls.data.row.max + 1)

    def do_run(self):
        self.click(self.controls.correct.button)

    def do_cancel(self):
        self.do_run()
        self.press(self.controls.cancel, wait=False)

    def do_button(self):
        fbp, region, compare = self.controls.fbp, self.controls.region, self.controls.compare
        return self.click(
            self.controls.data.pager.open,
            fbp.button,
            fbp.find,
            fbp.sweep,
            fbp.use,
            region.similar,
            compare.flip,
            compare.line,
            compare.keep,
        )

    def do_undo(self):
        self.click(self.controls.region.undo)

    def do_show(self):
        if views := self.display.images.views:
            self.display.look_at(view := self.random.choice(views))
            return view
        return None

    def do_save(self):
        if self.workspace.corrected:
            path = self.folder / f"saved-{len(self.files)}{self.random.choice(['.h5', '.tif'])}"
            saving.save_result(self.workspace, path)
            wait_until(lambda: not self.workspace.saver.busy)
            self.files.append(path)
            saving.save_measurements(self.workspace, self.folder / "table.csv")

    def do_volume(self):
        if self.workspace.rows > 1 and self.controls.volume.button.enabled:
            self.controls.volume.run(self.folder / f"volume-{self.draws}.h5")
            self.settle()
            return self.controls.volume.note.value
        return None

    def do_delete_layer(self):
        if self.names:
            self.viewer.layers.remove(name := self.random.choice(self.names))
            return name
        return None

    def do_duplicate_layer(self):
        if self.names:
            self.viewer.layers.selection.active = self.layer(name := self.random.choice(self.names))
            _duplicate_layer(self.viewer.layers)
            return name
        return None

    def do_3d(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    def do_grid(self):
        self.viewer.canvas.grid.enabled = not self.viewer.canvas.grid.enabled

    def do_reopen(self):
        self.close_panel()
        pause(self.random.choice([0, 100]))
        self.open_panel()

    def require_no_fault(self):
        assert not self.faults, "\n".join(self.faults)
        assert not log_path().exists(), log_path().read_text(encoding="utf-8")

    def check(self):
        """Get to a corrected slice as a user would, and compare it with a fresh run of the saved recipe."""
        workspace = self.workspace
        self.settle()
        if workspace.stale or workspace.corrected is None:
            for name in ("center", "columns", "outline", "extended_size"):
                entry = self.field(name).box.value
                if entry in ("x", "90:10", "blob") or (entry.endswith("mm") and not self.field("pixel_size").box.value):
                    self.set(name, "")
            if materials.lack(workspace) and not workspace.has_slices:
                self.set("energy", 25)
                self.set("pixel_size", 2.5)
            self.press(self.controls.fbp.button)
            if not self.controls.region.table.items:
                self.do_draw()
                self.settle()
            self.press(self.controls.correct.button)
        if workspace.stale or workspace.corrected is None:
            assert workspace.message.is_error, "Run gave no slice, and no reason."
            print("refused:", self.message)
            return
        if "corrected" not in self.display.images.views:
            self.press(self.controls.correct.button)
        self.display.look_at("corrected")
        saving.save_recipe(workspace, path := self.folder / "recipe.json")
        self.settle()
        assert self.message == f"Saved {path}."
        recipe, source = load_recipe(path), workspace.scan.pipeline.source
        if source is not None:  # a result of the sample has no scan to run again
            pipeline = Pipeline(source)
            pipeline.layers = dict(workspace.held_images)
            fresh = pipeline.correct(replace(recipe, source=None))
            layer, expected = self.display.layers.get("corrected"), fresh.correction.image / fresh.grid.per_pixel
            assert layer.visible
            np.testing.assert_allclose(layer.data, expected, atol=1e-3 * np.ptp(expected))
            measured, table = measure_result(fresh, recipe.measuring, ""), self.controls.areas.table
            assert [area.name for area in measured.areas] == [area.name for area in table.items]
            means = [workspace.readings.of(area.figure).mean for area in table.items]
            np.testing.assert_allclose(means, [area.mean for area in measured.areas], atol=1e-3 * np.ptp(expected))
            if (mask := self.display.layers.get("mask")) is not None:
                share = 1 - measured.fraction.below if self.controls.threshold.side.value else measured.fraction.below
                np.testing.assert_allclose(mask.data.sum() / measured.fraction.pixels, share, atol=0.01)
            self.comparisons += 1
        if (shapes := self.display.shapes.layer) is not None and self.viewer.dims.ndisplay == 2:
            drawn = [shape.vertices for shape in recipe.known.on(recipe.row).shapes] if recipe.known else []
            np.testing.assert_allclose(self.display.layers.frame.vertices(shapes), drawn, atol=0.02)
        if (layer := self.display.outline.layer) is not None and self.viewer.dims.ndisplay == 2:
            outline, grid = recipe.correction.in_pixels(workspace.grid).outline, workspace.grid
            middles = [vertices.mean(axis=0) for vertices in self.display.layers.frame.vertices(layer)]
            typed = [outline.offsets().mean(axis=0) + grid.middle] if outline else []
            np.testing.assert_allclose(middles, typed, atol=1)

    def go(self, steps):
        actions = [name for name in dir(self) if name.startswith("do_")]
        # Shuffled rounds rather than single draws, so that even a short walk has every action.
        deck = [*actions, "do_draw", "do_run", "do_type_setting", "do_button"]
        plan = [name for _ in range(steps // len(deck) + 1) for name in self.random.sample(deck, len(deck))]
        self.controls.data.open_sample("Shepp-Logan")
        self.settle()
        self.fbp()
        for step, name in enumerate(plan[:steps], start=1):
            print(step, name, end=" ", flush=True)
            print(getattr(self, name)() or "", flush=True)
            # Half of the actions come while the last is still being worked on or drawn.
            self.settle() if self.random.random() < 0.5 else pause(self.random.choice([30, 100]))
            if step % CHECK_EVERY == 0 or step == steps:
                self.check()
            self.require_no_fault()
        assert self.draws, "Nothing was drawn."
        print(f"{self.draws} draws, {self.comparisons} slices compared")


def main(seed, steps=45):
    faulthandler.enable()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = folder
        walk = Walk(seed, Path(folder))
        gc.freeze()  # as `localtomo gui` does
        try:
            walk.go(steps)
        except BaseException:
            traceback.print_exc()
            return 1
        finally:
            walk.viewer.close()
            wait_until(lambda: not walk.workspace.busy)
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
