"""Make the screenshots of the README and the tutorial, by working the real panel.

xvfb-run -a -s "-screen 0 1920x1080x24" python scripts/screenshots.py
"""

import os
import tempfile
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # neither read nor change the user's settings

import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from scipy import ndimage

from napari_localtomo.plugin.workspace.settings import OUTLINE

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def main():
    viewer = napari.Viewer(title="Local tomography")
    viewer.window.resize(1560, 880)
    panel = viewer.window.add_plugin_dock_widget("napari-localtomo")[1].controls

    def settle():
        quiet = time.monotonic()
        while time.monotonic() - quiet < 2:
            QApplication.processEvents()
            time.sleep(0.01)
            if panel.display.busy:
                quiet = time.monotonic()

    def shoot(name):
        settle()
        with tempfile.TemporaryDirectory() as folder:
            viewer.window.screenshot(path := str(Path(folder) / "shot.png"), flash=False)
            Image.open(path).convert("RGB").save(IMAGES / f"{name}.jpg", quality=82, subsampling=0)

    panel.data.open_sample("Porous core")
    shoot("tutorial-fbp")
    panel.correct.button.native.click()
    shoot("tutorial-corrected")
    panel.display.look_at("uncertainty")
    shoot("tutorial-uncertainty")
    panel.display.look_at("corrected")
    room = ndimage.distance_transform_edt(viewer.layers["Truth"].data > 1e-3)[60:-60, 60:-60]
    widest = np.array(np.unravel_index(room.argmax(), room.shape)) + 60
    panel.display.shapes.layer.add_ellipses(np.array([widest, [0.7 * room.max()] * 2]))
    shoot("tutorial-verdict")
    panel.region.table.native.item(3, 1).setCheckState(Qt.CheckState.Checked)
    panel.display.look_at("extended")
    shoot("tutorial-extended")
    panel.workspace.enter(OUTLINE, "disc 584 at 27 -19")
    settle()
    panel.display.take_outline_tool("select")
    shoot("tutorial-outline")
    viewer.close()


if __name__ == "__main__":
    main()
