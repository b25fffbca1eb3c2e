"""ASTRA's objects, and the CUDA path as far as it can be followed with the CPU standing in for the GPU."""

import copy
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, Event, Lock
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from napari_localtomo import InputError, correct
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import Geometry, even_angles, offsets
from napari_localtomo.recon.fbp import FbpOptions, PaddedFbp
from napari_localtomo.recon.projectors import ProjectorFailure, Rays, gpus, make_projector, resolve_backend
from napari_localtomo.recon.projectors.self_test import TOLERANCE, projection_error

astra = pytest.importorskip("astra")
RAYS = Rays(even_angles(20), 16, 7.25, 16)
IMAGE = np.ones((16, 16), np.float32)
HUNG = 60  # seconds; only threads that will never meet wait this long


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
        monkeypatch.setattr(owner, "delete", lambda identifier: (alive.discard(identifier), delete(identifier)))

    watch(astra, "create_projector", astra.projector)
    watch(astra.data2d, "link", astra.data2d)
    watch(astra.algorithm, "create", astra.algorithm)
    return made, alive


@pytest.fixture
def cuda(monkeypatch):
    """Three GPUs that are really the CPU. `kernel(gpu, name, run, image, sinogram)` stands for a run on one."""
    fake = SimpleNamespace(count=3, used=[], kernel=lambda gpu, name, run, image, sinogram: run())
    make_projector, make_algorithm, run, configs = (
        astra.create_projector,
        astra.algorithm.create,
        astra.algorithm.run,
        {},
    )

    def create(config):
        on_cpu = {key: value for key, value in config.items() if key != "option"}
        configs[identifier := make_algorithm(on_cpu | {"type": config["type"].removesuffix("_CUDA")})] = config
        return identifier

    def launch(identifier):
        config = configs.pop(identifier)
        if not config["type"].endswith("_CUDA"):
            return run(identifier)
        image = astra.data2d.get_shared(config.get("VolumeDataId") or config["ReconstructionDataId"])
        sinogram = astra.data2d.get_shared(config["ProjectionDataId"])
        fake.used.append(gpu := config["option"]["GPUindex"])
        return fake.kernel(gpu, config["type"][:2], lambda: run(identifier), image, sinogram)

    monkeypatch.setattr(astra.astra, "has_feature", lambda name: True)
    monkeypatch.setattr(astra, "get_gpu_info", lambda n: f"GPU #{n}: {'Mock' if n < fake.count else 'Invalid device'}")
    monkeypatch.setattr(astra, "create_projector", lambda kind, rays, grid, _: make_projector("linear", rays, grid))
    monkeypatch.setattr(astra.algorithm, "create", create)
    monkeypatch.setattr(astra.algorithm, "run", launch)
    gpus.names.cache_clear(), gpus._fault.cache_clear()
    yield fake
    gpus.names.cache_clear(), gpus._fault.cache_clear()


def spoiling(fault, names=("FP", "BP"), faulty=(0, 1, 2)):
    """A kernel whose sinograms, given or made, have a fault."""

    def kernel(gpu, name, run, image, sinogram):
        spoils = gpu in faulty and name in names
        if spoils and name == "BP":
            sinogram[:] = fault(sinogram)
        run()
        if spoils and name == "FP":
            sinogram[:] = fault(sinogram)

    return kernel


def shifted(bins):
    return lambda views: ndimage.shift(views, (0, bins))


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


def test_the_detector_is_described_to_astra_once(monkeypatch):
    projector, described, link = make_projector("astra-cpu", RAYS), [], astra.data2d.link
    monkeypatch.setattr(astra, "create_projector", fail)
    monkeypatch.setattr(astra.data2d, "link", lambda kind, *rest: (described.append(kind), link(kind, *rest))[1])
    first = projector.project(IMAGE)
    projector.backproject(first)
    np.testing.assert_array_equal(projector.project(2 * IMAGE), 2 * first)
    assert described.count("-sino") == 1


def test_a_copy_outlives_its_original():
    original = make_projector("astra-cpu", RAYS)
    views, twin = original.project(IMAGE), copy.deepcopy(original)
    del original
    np.testing.assert_array_equal(twin.project(IMAGE), views)


@pytest.mark.parametrize(("call", "shape"), [("project", (16, 16)), ("backproject", (20, 16))])
def test_astra_accepts_the_cuda_configuration(call, shape, monkeypatch, capfd):
    if not astra.astra.has_feature("cuda"):
        pytest.skip("ASTRA was built without CUDA")
    runs = []
    monkeypatch.setattr(astra.algorithm, "run", runs.append)
    monkeypatch.setattr(gpus, "required", lambda: [1])
    getattr(make_projector("astra-cuda", Rays(even_angles(20), 16, 7.25, 16, 2.5)), call)(np.ones(shape))
    assert len(runs) == 1
    assert "unused" not in "".join(capfd.readouterr()).lower()


def test_threads_keep_every_gpu_busy_with_one_kernel_at_a_time(cuda):
    projector, views = make_projector("astra-cuda", RAYS), make_projector("astra-cpu", RAYS).project(IMAGE)
    assert not any(map(gpus.fault, range(3)))
    together, busy = Barrier(3, timeout=HUNG), [Lock() for _ in range(3)]

    def kernel(gpu, name, run, image, sinogram):
        assert busy[gpu].acquire(blocking=False)
        assert booked.wait(HUNG)
        together.wait()
        run()
        busy[gpu].release()

    def work(scale):
        with gpus.sharing(range(6)):
            return projector.project(scale * IMAGE)

    # No kernel ends before all six calls are set up, which shows that setting up waits for none.
    booked, ready, create = Event(), [], astra.algorithm.create
    astra.algorithm.create = lambda config: (create(config), ready.append(1), len(ready) == 6 and booked.set())[0]
    cuda.kernel, cuda.used = kernel, []
    with ThreadPoolExecutor(6) as pool:
        for scale, found in enumerate(pool.map(work, range(6))):
            np.testing.assert_allclose(found, scale * views, rtol=1e-5)
    assert Counter(cuda.used) == {0: 2, 1: 2, 2: 2}


def test_a_thread_touches_only_its_own_gpu(cuda):
    with gpus.sharing([5]):
        assert resolve_backend("auto") == "astra-cuda"
        make_projector("astra-cuda", RAYS).project(IMAGE)
    assert set(cuda.used) == {2}


def test_a_faulty_gpu_gets_no_work(cuda):
    cuda.kernel = spoiling(shifted(0.3), faulty=[1])
    with gpus.sharing(range(3)):
        assert gpus.usable() == [0, 2]
    with gpus.sharing([1]):
        assert gpus.usable() == [2]


class TextureProjector:
    """ASTRA's CUDA kernels as its source has them, reading textures whose interpolation weights have 8 bits."""

    def __init__(self, rays):
        self.rays = rays

    @staticmethod
    def fetch(lines, line, at):
        at = np.floor(at * 256) / 256  # the worse of rounding down and to the nearest
        return ndimage.map_coordinates(lines, np.broadcast_arrays(line, at), order=1, mode="grid-constant")

    def project(self, image):
        """Rays step from row to row, or from column to column."""
        rays, views = self.rays, []
        bins, axis = (np.arange(rays.width)[:, None] - rays.center) / rays.pixel_size, offsets(rays.size)
        for cos, sin in zip(np.cos(rays.angles), -np.sin(rays.angles), strict=True):
            lines, along, across = (image, cos, sin) if abs(cos) > abs(sin) else (image.T, sin, cos)
            samples = self.fetch(lines, np.arange(rays.size), (bins - axis * across) / along - axis[0])
            views.append(samples.sum(axis=1) * rays.pixel_size / abs(along))
        return np.array(views)

    def backproject(self, sinogram):
        """Points within each pixel sample every view."""
        rays, parts = self.rays, int(np.ceil(self.rays.pixel_size))
        axis = offsets(rays.size * parts) * rays.pixel_size / parts
        fine = sum(
            self.fetch(sinogram, view, axis * np.cos(angle) - axis[:, None] * np.sin(angle) + rays.center)
            for view, angle in enumerate(rays.angles)
        )
        return fine.reshape(rays.size, parts, rays.size, parts).mean(axis=(1, 3)) * rays.pixel_size**2


def test_a_model_of_the_cuda_kernels_passes_the_self_test_with_room():
    assert projection_error(TextureProjector) < TOLERANCE / 2


FAULTS = {
    "nothing": np.zeros_like,
    "mirrored": np.fliplr,
    "NaN": lambda views: views * np.nan,
    "gain up": lambda views: views * 1.04,
    "gain down": lambda views: views * 0.96,
    "shift left": shifted(-0.3),
    "shift right": shifted(0.3),
}


@pytest.mark.parametrize("name", ["FP", "BP"])
@pytest.mark.parametrize("fault", FAULTS)
def test_auto_rejects_a_gpu_that_computes_wrongly(cuda, name, fault):
    cuda.count, cuda.kernel = 1, spoiling(FAULTS[fault], [name])
    assert PaddedFbp(Geometry(RAYS.angles, 16, 7.25), FbpOptions()).backend == "fourier"
    with pytest.raises(InputError, match="GPU 0 disagrees"):
        resolve_backend("astra-cuda")


def test_auto_rejects_a_gpu_that_fails(cuda):
    cuda.kernel = fail
    assert resolve_backend("auto") == "fourier"
    with pytest.raises(InputError, match=r"self-test.*out of memory"):
        resolve_backend("astra-cuda")


def test_a_gpu_that_fails_later_is_named_and_not_silently_replaced(cuda):
    with gpus.sharing([1]):
        fbp = PaddedFbp(Geometry(RAYS.angles, 16, 7.25), FbpOptions())
        cuda.kernel = fail
        with pytest.raises(ProjectorFailure, match=r"GPU 1 failed \(out of memory.*fourier"):
            fbp(np.ones((20, 16), np.float32))
    assert fbp.backend == "astra-cuda"


def test_asking_for_cuda_without_a_gpu_is_a_clear_error(cuda, capsys):
    cuda.count = 0
    with pytest.raises(InputError, match="no CUDA GPU"):
        resolve_backend("astra-cuda")
    assert main(["gpu"]) == 4
    assert "No CUDA GPU was found" in capsys.readouterr().err


def test_the_command_passes_sound_gpus(cuda, capsys):
    assert main(["gpu", "--size", "128"]) == 0
    assert capsys.readouterr().out.count("Passed") == 3


def test_the_command_names_each_gpu_that_fails(cuda, capsys):
    def kernel(gpu, name, run, image, sinogram):
        run()
        if gpu == 0 or (gpu == 2 and len(image) == 128):  # the second only on a whole slice
            image *= 1.04

    cuda.kernel = kernel
    assert main(["gpu", "--size", "128"]) == 5
    out, err = capsys.readouterr()
    assert [line.split(":")[0].strip() for line in out.splitlines()[3::2]] == ["FAILED", "Passed", "FAILED"]
    assert "GPU 0, 2 failed" in err


@pytest.mark.skipif(not astra.use_cuda(), reason="no CUDA GPU")
def test_every_real_gpu_passes():
    assert main(["gpu", "--size", "256"]) == 0
