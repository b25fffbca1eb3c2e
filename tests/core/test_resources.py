"""Limits of control groups, on a made-up tree of them."""

import os
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from napari_localtomo import InputError
from napari_localtomo.core import cgroups
from napari_localtomo.core.resources import available_memory, require_memory, threads

GB = 10**9


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Takes the process's line, the mount's root and type, and the files under it. The computer has 100 GB free."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)

    def write(line, root, system, files):
        folder = (tmp_path / "fs").as_posix().replace(" ", "\\040")
        own = {"../cgroup": line, "../mountinfo": f"36 32 0:33 {root} {folder} rw shared:9 - {system}"}
        for name, text in (files | own).items():
            (path := (tmp_path / "fs" / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")

    return write


def test_a_limit_on_the_job_holds_for_its_tasks_and_page_cache_gives_way(groups):
    stat = f"anon {GB}\nfile {6 * GB}\nshmem {GB}\nactive_file {2 * GB}\ninactive_file {3 * GB}"
    job = {"job/memory.max": 8 * GB, "job/memory.current": 7 * GB, "job/memory.stat": stat}
    groups("0::/job/step/task", "/", "cgroup2 cgroup2 rw", job | {"job/step/task/memory.max": "max"})
    assert available_memory() == 6 * GB
    with pytest.raises(InputError, match=r"6\.0 GB is free"):
        require_memory(7 * GB, "This", "Bin.")


@pytest.mark.parametrize(("root", "folder"), [("/", "slurm/job/"), ("/slurm/job", "")], ids=["host", "container"])
def test_version_1_is_read_and_use_is_followed(groups, root, folder):
    for used in (2, 3):
        files = {
            "memory.limit_in_bytes": 4 * GB,
            "memory.usage_in_bytes": used * GB,
            "memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}",
            "step/memory.limit_in_bytes": 2**63 - 4096,
        }
        files = {folder + name: text for name, text in files.items()}
        groups("5:cpu:/other\n4:memory:/slurm/job/step\n0::/", root, "cgroup cgroup rw,memory", files)
        assert available_memory() == (5 - used) * GB


@pytest.mark.parametrize("files", [{}, {"memory.max": 500 * GB}], ids=["none", "loose"])
def test_the_computer_s_memory_holds_otherwise(groups, files):
    groups("0::/", "/", "cgroup2 cgroup2 rw", files)
    assert available_memory() == 100 * GB


@pytest.mark.parametrize(
    ("line", "system", "files", "cores"),
    [
        ("0::/a/b", "cgroup2 none rw", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("1:cpu,cpuacct:/", "cgroup none rw,cpu,cpuacct", {"cpu.cfs_quota_us": 500, "cpu.cfs_period_us": 1000}, 1),
        ("1:cpu:/", "cgroup none rw,cpu", {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 1000}, 64),
    ],
)
def test_a_quota_of_cpu_time_narrows_the_threads(groups, monkeypatch, line, system, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    groups(line, "/", system, files)
    assert threads() == cores


def test_blas_stays_limited_when_the_first_user_is_not_the_last():
    # In a process of its own, since the tests run with one BLAS thread anyway.
    program = """
from concurrent.futures import ThreadPoolExecutor
import numpy, threadpoolctl
from napari_localtomo.core.resources import one_blas_thread

def count():
    return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas")

before, first, second = count(), one_blas_thread(), one_blas_thread()
with ThreadPoolExecutor(1) as other:
    other.submit(first.__enter__).result()
    with second:
        other.submit(first.__exit__, None, None, None).result()
        assert count() == 1
    assert count() == before
    with one_blas_thread():
        assert count() == 1
"""
    subprocess.run([sys.executable, "-c", program], check=True, env={**os.environ, "OPENBLAS_NUM_THREADS": "2"})
