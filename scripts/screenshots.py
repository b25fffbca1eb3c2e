"""Make the screenshots of the README and the tutorial, by working the real panel.

xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshots.py
"""

import os
import tempfile
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # neither read nor change the user's settings

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication
from scipy import ndimage

from napari_localtomo.plugin.panel import DOCK_NAME, Panel
from napari_localtomo.plugin.workspace.settings import OUTLINE, PIXEL_SIZE

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
_LAYER_DOCKS = 326  # pixels at the window's left, which only the first pictures need


def main():
    viewer = napari.Viewer(title="Local tomography")
    viewer.window.add_dock_widget(dock := Panel(viewer), name=DOCK_NAME)
    viewer.window.resize(1366, 768)
    panel, workspace = dock.controls, dock.controls.workspace

    def settle():
        quiet = time.monotonic()
        while time.monotonic() - quiet < 1:
            QApplication.processEvents()
            time.sleep(0.01)
            if panel.display.busy:
                quiet = time.monotonic()

    def shoot(name, left=_LAYER_DOCKS):
        settle()
        with tempfile.TemporaryDirectory() as folder:
            viewer.window.screenshot(path := str(Path(folder) / "shot.png"), flash=False)
            image = Image.open(path).convert("RGB")
            image.crop((left, 0, *image.size)).save(IMAGES / f"{name}.jpg", quality=72, optimize=True)

    def draw_on_solid(layer):
        room = ndimage.distance_transform_edt(viewer.layers["Truth"].data > 1)[60:-60, 60:-60]
        widest = np.array(np.unravel_index(room.argmax(), room.shape)) + 60
        layer.add_ellipses(np.array([widest, [0.8 * room.max()] * 2]))
        settle()

    panel.data.open_sample("Porous core")
    settle()
    workspace.enter(PIXEL_SIZE, "2")
    shoot("tutorial-fbp", left=0)
    panel.correct.button.native.click()
    shoot("tutorial-corrected", left=0)

    panel.pages.turn_to("Measure")
    draw_on_solid(panel.display.areas.layer)
    workspace.edit_measures(workspace.measures.with_area(workspace.measures.areas[0], name="Solid"))
    panel.threshold.suggest.native.click()
    shoot("tutorial-measure")
    panel.threshold.clear.native.click()
    workspace.edit_measures(workspace.measures.without(workspace.measures.areas[0]))
    panel.pages.turn_to("Correct")

    panel.display.look_at("uncertainty")
    shoot("tutorial-uncertainty")
    panel.display.look_at("corrected")
    draw_on_solid(panel.display.shapes.layer)
    shoot("tutorial-verdict")
    workspace.undo()
    workspace.enter(OUTLINE, "disc 584 at 27 -19")
    settle()
    panel.display.take_outline_tool("select")
    shoot("tutorial-outline")
    viewer.close()


if __name__ == "__main__":
    main()
