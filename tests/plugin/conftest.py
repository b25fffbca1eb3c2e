import gc
import threading

import pytest
import tifffile
from napari.components import ViewerModel
from npe2 import PluginManager, PluginManifest
from plugin.user import HUNG, SINOGRAM, User, wait_until

from napari_localtomo.core.errors import log_path
from napari_localtomo.workflow import pipeline

_set_up = {}


class Gate:
    """Holds a computation at its start until it is opened or cancelled, so that no test has to race one."""

    def __init__(self, monkeypatch):
        self.reached, self._opened, self._monkeypatch = threading.Event(), threading.Event(), monkeypatch
        self.open = self._opened.set

    def hold(self, module=pipeline, name="solve"):
        function = getattr(module, name)

        def held(*arguments, **options):
            progress = options.get("progress") or next(filter(callable, reversed(arguments)))
            self.reached.set()
            while not self._opened.wait(0.005):
                progress(0.5, "Held")
            return function(*arguments, **options)

        self._monkeypatch.setattr(module, name, held)

    def wait(self):
        assert self.reached.wait(HUNG)


@pytest.fixture
def gate(monkeypatch):
    yield (gate := Gate(monkeypatch))
    gate.open()


@pytest.fixture(autouse=True)
def nothing_unexpected(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
    yield
    assert not log_path().exists(), log_path().read_text(encoding="utf-8")


@pytest.fixture
def sinogram_file(tmp_path):
    tifffile.imwrite(tmp_path / "scan.tif", SINOGRAM)
    return tmp_path / "scan.tif"


@pytest.fixture(autouse=True)
def set_up_once(monkeypatch):
    """Most tests correct the same slice, and setting the method up for it would take most of their time."""
    make = pipeline.Prepared

    def remembered(sinogram, operator, options, progress, fbp):
        if (key := (fbp.tobytes(), options)) not in _set_up:
            _set_up[key] = make(sinogram, operator, options, progress, fbp)
        return _set_up[key]

    monkeypatch.setattr(pipeline, "Prepared", remembered)


@pytest.fixture
def manifest():
    if "napari-localtomo" not in PluginManager.instance():
        PluginManager.instance().register(PluginManifest.from_distribution("napari-localtomo"))


@pytest.fixture
def user(qtbot, manifest, sinogram_file):
    """Without a window, in which each layer takes several times as long to make."""
    yield (user := User(ViewerModel(), sinogram_file))
    user.display.close()
    wait_until(lambda: not user.workspace.busy)


@pytest.fixture
def docked(make_napari_viewer, manifest, sinogram_file):
    """A user with the panel in napari's window."""
    gc.freeze()  # napari collects all garbage whenever a layer goes
    yield (user := User(make_napari_viewer(), sinogram_file))
    user.workspace.stop()
    wait_until(lambda: not user.workspace.busy)
