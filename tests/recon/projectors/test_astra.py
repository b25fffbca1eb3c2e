"""ASTRA's objects, and the CUDA path as far as it can be followed with the CPU standing in for the GPU."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest

from napari_localtomo import InputError, correct
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.recon import projectors
from napari_localtomo.recon.projectors import Rays, make_projector, resolve_backend

astra = pytest.importorskip("astra")
RAYS = Rays(even_angles(20), 16, 7.25, 16)
IMAGE = np.ones((16, 16), np.float32)


@pytest.fixture
def objects(monkeypatch):
    """The ASTRA objects that were made, and those not yet deleted."""
    made, alive = [], set()

    def watch(maker, name, owner):
        create, delete = getattr(maker, name), owner.delete

        def created(*arguments):
            identifier = create(*arguments)
            alive.add(identifier)
            made.append(identifier)
            return identifier

        monkeypatch.setattr(maker, name, created)
        monkeypatch.setattr(owner, "delete", lambda identifier: (alive.remove(identifier), delete(identifier)))

    watch(astra, "create_projector", astra.projector)
    watch(astra.data2d, "link", astra.data2d)
    watch(astra.algorithm, "create", astra.algorithm)
    return made, alive


@pytest.fixture
def gpu(monkeypatch):
    """A GPU that is really the CPU."""
    create, configure = astra.create_projector, astra.astra_dict
    monkeypatch.setattr(astra, "use_cuda", lambda: True)
    monkeypatch.setattr(astra, "create_projector", lambda kind, detector, volume, _: create("linear", detector, volume))
    monkeypatch.setattr(astra, "astra_dict", lambda name: configure(name.removesuffix("_CUDA")))
    projectors._cuda_fault.cache_clear()
    yield
    projectors._cuda_fault.cache_clear()


def fail(*arguments):
    raise astra.log.AstraError("out of memory")


def test_objects_are_freed_when_astra_fails(objects, monkeypatch):
    monkeypatch.setattr(astra.algorithm, "run", fail)
    with pytest.raises(InputError, match="out of memory"):
        make_projector("astra-cpu", RAYS).project(IMAGE)
    made, alive = objects
    assert made
    assert not alive


def test_objects_are_freed_when_a_run_is_cancelled(objects):
    def cancel(fraction, stage):
        if fraction > 0.4:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        correct(np.ones((20, 16)), None, method="iterative", backend="astra-cpu", progress=cancel)
    made, alive = objects
    assert made
    assert not alive


@pytest.mark.parametrize(("call", "shape"), [("project", (16, 16)), ("backproject", (20, 16))])
def test_astra_accepts_the_cuda_configuration(call, shape, monkeypatch, capfd):
    if not astra.astra.has_feature("cuda"):
        pytest.skip("ASTRA was built without CUDA")
    runs = []
    monkeypatch.setattr(astra.algorithm, "run", runs.append)
    getattr(make_projector("astra-cuda", Rays(even_angles(20), 16, 7.25, 16, 2.5)), call)(np.ones(shape))
    assert len(runs) == 1
    assert "unused" not in "".join(capfd.readouterr()).lower()


def test_cuda_calls_never_overlap(gpu, monkeypatch):
    running, counts = [], []

    def run(identifier):
        running.append(identifier)
        Event().wait(0.01)
        counts.append(len(running))
        running.remove(identifier)

    monkeypatch.setattr(astra.algorithm, "run", run)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: make_projector("astra-cuda", RAYS).project(IMAGE), range(8)))
    assert counts == [1] * 8


def test_auto_takes_a_gpu_that_agrees_with_the_cpu(gpu):
    assert resolve_backend("auto") == "astra-cuda"


@pytest.mark.parametrize("call", ["project", "backproject"])
@pytest.mark.parametrize(
    "fault", [np.zeros_like, np.fliplr, lambda result: result * 1.2, lambda result: result * np.nan]
)
def test_auto_rejects_a_gpu_that_computes_wrongly(gpu, monkeypatch, call, fault):
    from napari_localtomo.recon.projectors.astra import AstraProjector

    sound = getattr(AstraProjector, call)
    monkeypatch.setattr(AstraProjector, call, lambda self, x: fault(sound(self, x)) if self._cuda else sound(self, x))
    assert resolve_backend("auto") == "fourier"
    with pytest.raises(InputError, match="disagree"):
        resolve_backend("astra-cuda")


def test_auto_rejects_a_gpu_that_fails(gpu, monkeypatch):
    configure = astra.astra_dict
    monkeypatch.setattr(astra, "astra_dict", lambda name: fail() if name.endswith("_CUDA") else configure(name))
    assert resolve_backend("auto") == "fourier"
    with pytest.raises(InputError, match=r"self-test.*out of memory"):
        resolve_backend("astra-cuda")


def test_asking_for_cuda_without_a_gpu_is_a_clear_error(gpu, monkeypatch):
    monkeypatch.setattr(astra, "use_cuda", lambda: False)
    with pytest.raises(InputError, match="no CUDA GPU"):
        resolve_backend("astra-cuda")


@pytest.mark.skipif(not astra.use_cuda(), reason="no CUDA GPU")
def test_a_real_gpu_passes_the_self_test():
    assert resolve_backend("astra-cuda") == resolve_backend("auto")
