"""An overview in the workspace, on a sample whose place in it is known."""

import numpy as np
import pytest
import tifffile
from scenes import write_exchange

from napari_localtomo.core.geometry import disc
from napari_localtomo.phantoms import overview_sample
from napari_localtomo.plugin.workspace import opening, overview, saving, volumes
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.view import move_view
from napari_localtomo.preprocess.view import View
from napari_localtomo.volume.outputs import open_volume

WIDTH = 128
SAMPLE = overview_sample(WIDTH, 160)


def error(image):
    """The offset, as a fraction of the rock's density."""
    return abs(np.mean((image - SAMPLE.truth)[disc(WIDTH, 0.42 * WIDTH)])) / (0.5 / WIDTH)


@pytest.fixture(autouse=True)
def scan(desk):
    desk.path = write_exchange(desk.folder / "scan.h5", np.stack([SAMPLE.sinogram] * 2, axis=1))
    desk.fbp()


def test_a_file_is_shown_in_register_and_corrects_without_a_region(desk):
    workspace = desk.workspace
    tifffile.imwrite(path := desk.folder / "whole.tif", SAMPLE.overview)
    desk.set("overview", str(path))
    said = overview.account(workspace)
    assert (said.is_error, "Zoom" in said.text) == (True, True)
    desk.set("overview_zoom", "4.1")
    shown = workspace.match.pictures["overview"]
    on_slice = np.rint((np.arange(24, 104) - 63.5) / shown.step + (len(shown.data) - 1) / 2).astype(int)
    assert np.corrcoef(shown.data[np.ix_(on_slice, on_slice)].ravel(), SAMPLE.truth[24:104, 24:104].ravel())[0, 1] > 0.8
    desk.run()
    assert error(desk.image) < 0.02 < 0.1 < error(workspace.slice.fbp)
    assert (desk.message, overview.account(workspace).is_error) == ("", False)

    desk.do(saving.save_result, desk.folder / "out.h5")
    desk.open(desk.folder / "out.h5")
    assert (workspace.stale, workspace.unsaved, workspace.settings.unconstrained) == (False, False, False)
    np.testing.assert_allclose(workspace.match.pictures["overview"].data, shown.data, atol=1e-4)
    path.unlink()
    desk.open(desk.folder / "out.h5")
    assert ("does not exist" in overview.account(workspace).text, error(desk.image) < 0.02) == (True, True)


def test_a_wrong_place_stands_out_and_is_mended_by_dragging_and_a_layer_serves_a_volume(desk):
    workspace = desk.workspace
    desk.set("overview_zoom", "4")
    workspace.enter(("overview", "overview"), "layer:whole")
    desk.settle()
    assert "not here" in overview.account(workspace).text
    desk.do(overview.use_image, "whole", SAMPLE.overview)
    true = workspace.match.located.placement
    desk.set("overview_position", f"{true.row - 25} {true.column + 10}")
    said = overview.account(workspace)
    assert (said.is_error, "Press Place" in said.text, "Clear" in said.text) == (True, True, True)
    desk.do(move_view, View(63.5 + 4 * 23, 63.5 - 4 * 8, 64))
    assert not overview.account(workspace).is_error
    assert workspace.match.located.placement.angle == pytest.approx(np.degrees(0.6), abs=1)
    desk.do(volumes.write_volume, desk.folder / "out.zarr")
    assert error(np.asarray(open_volume(desk.folder / "out.zarr").levels[0][0])) < 0.02

    desk.do(saving.save_recipe, desk.folder / "recipe.json")
    desk.do(overview.use_image, "whole", SAMPLE.overview[::-1].copy())
    assert workspace.match.located.placement.mirrored  # it is another image, though of the same name
    desk.set("overview", "")
    desk.do(Workspace.correct)
    assert (workspace.match, desk.value("overview_position"), "Ω is empty" in desk.message) == (None, None, True)
    desk.do(opening.open_recipe, desk.folder / "recipe.json")
    assert workspace.scan.name == "scan.h5" and desk.value("overview") == "layer:whole"


def test_two_equal_places_are_reported_until_one_is_chosen(desk):
    desk.set("overview_zoom", "4")
    desk.do(overview.use_image, "twins", np.hstack([SAMPLE.overview] * 2))
    said = overview.account(desk.workspace)
    assert (said.is_error, "ambiguous: 2 places" in said.text) == (True, True)
    desk.do(move_view, View(66, 60, 64))
    assert not overview.account(desk.workspace).is_error
