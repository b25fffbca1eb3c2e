"""Run the main job on the installed package: manifest, command line, then the panel in a real window."""

import argparse
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import tifffile

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, draw, project

PLUGIN = "napari-localtomo"
WIDTH, ROWS = 96, 3
SAMPLE = [Ellipse(0.01, 6, -4, 85, 80), Ellipse(-0.01, -18, -14, 11, 11)]
PORE = ["--known-disc", "29.5", "33.5", "8", "0"]


def compare(name, corrected, fbp, truth):
    inside = disc(len(truth), 0.4 * len(truth))
    before, after = (abs(np.mean((image - truth)[inside])) for image in (fbp, corrected))
    print(f"{name}: the mean is off by {after:.2g}, and by {before:.2g} in padded FBP.", flush=True)
    assert after < before / 4, "The correction left too much of FBP's offset."


def check_manifest():
    subprocess.check_call([sys.executable, "-c", "from npe2.cli import main; main()", "validate", "--imports", PLUGIN])


def check_command_line(folder):
    sinogram, truth = project(SAMPLE, even_angles(120), WIDTH), draw(SAMPLE, WIDTH)
    with h5py.File(folder / "scan.h5", "w") as file:
        file["exchange/data"] = np.stack([50_000 * np.exp(-sinogram)] * ROWS, axis=1).round().astype(np.uint16)
        file["exchange/data_white"] = np.full((1, ROWS, WIDTH), 50_000, np.uint16)
        file["exchange/data_dark"] = np.zeros((1, ROWS, WIDTH), np.uint16)
        file["exchange/theta"] = np.degrees(even_angles(120))
    localtomo = Path(sysconfig.get_path("scripts")) / "localtomo"
    headless = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    for command, output, image in (("correct", "out.tif", "out.tif"), ("volume", "out", "out/slice_00002.tif")):
        subprocess.check_output([localtomo, command, "scan.h5", "-o", output, *PORE], cwd=folder, env=headless)
        compare(f"localtomo {command}", tifffile.imread(folder / image), padded_fbp(sinogram), truth)


def check_panel(screenshot):
    import napari
    from qtpy import API_NAME
    from qtpy.QtCore import QEventLoop, Qt, QTimer
    from qtpy.QtTest import QTest

    def wait_for(what, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, f"Gave up waiting for {what}. {panel.message.value}"
            pause(100)

    def pause(milliseconds):
        # QTest.qWait would keep the GIL from the worker thread under PySide.
        loop = QEventLoop()
        QTimer.singleShot(milliseconds, loop.quit)
        loop.exec()

    viewer = napari.Viewer()
    panel = viewer.window.add_plugin_dock_widget(PLUGIN)[1].controls
    viewer.open_sample(PLUGIN, "porous")
    wait_for("the sample", lambda: panel.correct.button.enabled and not panel.display.busy)
    QTest.mouseClick(panel.correct.button.native, Qt.MouseButton.LeftButton)
    wait_for("the corrected layer", lambda: "Corrected" in viewer.layers)
    wait_for("the docked plot", lambda: "Profiles" in viewer.window.dock_widgets)
    wait_for("the curves", lambda: any(plot.listDataItems() for plot in panel.compare.profiles.plot.plots))
    compare(f"Panel on {API_NAME}", *(viewer.layers[name].data for name in ("Corrected", "Padded FBP", "Truth")))
    if screenshot:
        pause(1000)
        viewer.screenshot(screenshot, canvas_only=False, flash=False)
    QTimer.singleShot(0, viewer.close)
    napari.run()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--headless", action="store_true", help="Check the command line only, which needs no Qt.")
    parser.add_argument("--screenshot", help="Save a picture of the window under this name.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        check_command_line(Path(folder))
    if not arguments.headless:
        check_manifest()
        check_panel(arguments.screenshot)


if __name__ == "__main__":
    main()
