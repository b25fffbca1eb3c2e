"""The engines on their own, with tasks that compute nothing. The cluster's workers are threads of this process."""

import threading
import time
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import pytest
from distributed import LocalCluster, Worker

from napari_localtomo import InputError, __version__
from napari_localtomo.core.errors import AmbiguousInput
from napari_localtomo.recon.projectors import gpus
from napari_localtomo.volume import cluster as following
from napari_localtomo.volume import cluster_worker
from napari_localtomo.volume.engine import cluster_engine, local_engine
from napari_localtomo.workflow.recipe import Recipe

HUNG = 60  # seconds; only what will never happen takes this long


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.setattr(following, "_TICK_SECONDS", 0.01)
    monkeypatch.setattr(following, "_COUNT_SECONDS", 0.01)
    monkeypatch.setattr(cluster_worker, "_STOP_SECONDS", 0.01)
    return SimpleNamespace(folder=tmp_path, recipe=Recipe())


@pytest.fixture
def cluster():
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", host="127.0.0.1", **quiet) as cluster:
        workers = []

        async def start(threads):
            return await Worker(cluster.scheduler_address, nthreads=threads, host="127.0.0.1")

        def join(threads=1):
            workers.append(cluster.sync(start, threads))
            return workers[-1]

        def leave(worker):
            cluster.sync(worker.close, executor_wait=False)
            wait_until(lambda: worker.address not in cluster.scheduler.workers)

        yield SimpleNamespace(address=cluster.scheduler_address, join=join, leave=leave, whole=cluster)
        for worker in workers:
            leave(worker)


@pytest.fixture(params=["local", "cluster"])
def engine(request, job):
    @contextmanager
    def remote():
        cluster = request.getfixturevalue("cluster")
        cluster.join(2)
        with cluster_engine(job, cluster.address) as run:
            yield run

    with local_engine(job, 2) if request.param == "local" else remote() as run:
        yield run


def wait_until(condition, tick=lambda rows: None):
    deadline = time.monotonic() + HUNG
    while not condition():
        assert time.monotonic() < deadline
        tick(0)
        time.sleep(0.002)


def mark(job, rows, tick):
    for row in rows:
        (job.folder / str(row)).touch()
        tick(1)


def fail_or_linger(job, rows, tick):
    """The first to start runs until it is stopped, and is slow to end. The next fails."""
    try:
        (job.folder / "started").mkdir()
    except FileExistsError:
        raise AmbiguousInput("Which?", "entry", is_scan=True) from None
    try:
        wait_until(lambda: False, tick)
    except Exception:
        (job.folder / "taken for a fault").touch()
    finally:
        time.sleep(0.1)
        (job.folder / "ended").touch()


def test_a_failure_arrives_as_it_is_after_its_batch_has_ended_and_the_engine_goes_on(engine, job):
    with pytest.raises(AmbiguousInput, match=r"^Which\?$") as caught:
        engine([(fail_or_linger, [row]) for row in range(6)], lambda rows: None)
    assert (caught.value.option, caught.value.is_scan) == ("entry", True)
    assert {path.name for path in job.folder.iterdir()} == {"started", "ended"}
    ticks = []
    engine([], ticks.append)
    engine([(mark, [row, row + 1]) for row in range(0, 20, 2)], ticks.append)
    assert sum(ticks) == len(list(job.folder.glob("[0-9]*"))) == 20


def test_a_scheduler_without_workers_says_so_at_the_start_and_when_they_vanish(job, cluster):
    said, workers = [], []

    def tick(rows):
        if said and said[-1] and not workers:
            workers.append(cluster.join())
        if len(said) == 3:
            raise InterruptedError

    with cluster_engine(job, cluster.address, say=said.append) as run:
        run([(mark, [0])], tick)
        cluster.leave(workers[0])
        with pytest.raises(InterruptedError):
            run([(mark, [1])], tick)
    assert said == [f"Waiting for workers to join the scheduler at {cluster.address}", ""] * 2
    assert [path.name for path in job.folder.iterdir()] == ["0"]


def test_a_lost_scheduler_is_reported(job, cluster, monkeypatch):
    monkeypatch.setattr(following, "_CONNECT_SECONDS", 0.5)
    close = threading.Thread(target=cluster.whole.close)
    with cluster_engine(job, cluster.address, say=lambda text: text and close.start()) as run:
        for _ in range(2):
            with pytest.raises(InputError, match="lost its scheduler"):
                run([(mark, [0])], lambda rows: None)
    close.join()


def note_gpus(job, rows, tick):
    (job.folder / "gpus").write_text(" ".join(map(str, gpus.usable())))


def test_workers_share_the_gpus_evenly_as_they_come_and_go(job, cluster, monkeypatch):
    monkeypatch.setattr(gpus, "names", lambda: ("a", "b", "c", "d"))
    monkeypatch.setattr(gpus, "fault", lambda gpu: None)
    workers, task = [], partial(cluster_worker.perform_remotely, note_gpus, [], job=job, batch="", version=__version__)

    def share(worker):
        client.submit(task, workers=[worker.address], pure=False).result()
        return (job.folder / "gpus").read_text()

    with following.connect(cluster.address) as client:
        for count in range(1, 5):
            workers.append(cluster.join())
            assert list(map(share, workers)) == ["0", "1", "2", "3"][:count]
        cluster.leave(workers.pop(1))
        workers.append(cluster.join(2))
        assert list(map(share, workers)) == ["0", "1", "2", "0 3"]
        monkeypatch.setenv("SLURM_JOB_ID", "another job, with GPUs of its own")
        assert share(cluster.join()) == "0"
