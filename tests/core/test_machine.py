"""Limits of containers and batch jobs, on control groups laid out in a temporary folder."""

import ctypes
import os
import sys
from types import SimpleNamespace

import pytest

from klr.core.runtime import machine
from klr.core.runtime.memory import require_memory

UNLIMITED = "9223372036854771712"


@pytest.fixture
def host(monkeypatch, tmp_path):
    """A machine of 64 cores and 512 GB."""

    def forget():
        machine.available_memory.cache_clear()
        machine._cpu_quota.cache_clear()

    def lay_out(membership, files):
        for name, text in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_physical_memory", lambda: 512e9)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    forget()
    yield lay_out
    forget()


@pytest.mark.parametrize(
    ("membership", "files", "cores", "memory"),
    [
        pytest.param("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 512e9, id="no limit"),
        pytest.param("0::/", {"cpu.max": "150000 100000", "memory.max": "4000000000"}, 2, 4e9, id="container, v2"),
        pytest.param(
            "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/\n0::/",
            {
                "cpu/cpu.cfs_quota_us": "20000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "2000000000",
            },
            1,
            2e9,
            id="container, v1",
        ),
        pytest.param(
            "0::/slurm/job_7/step_0",
            {
                "slurm/cpu.max": "800000 100000",
                "slurm/job_7/cpu.max": "400000 100000",
                "slurm/job_7/memory.max": "8000000000",
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_8/memory.max": "1000",
            },
            4,
            8e9,
            id="Slurm, v2",
        ),
        pytest.param(
            "4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/",
            {
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": UNLIMITED,
                "memory/slurm/job_7/memory.limit_in_bytes": "8000000000",
                "memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED,
            },
            64,
            8e9,
            id="Slurm, v1",
        ),
    ],
)
def test_the_tightest_enclosing_limit_counts(host, membership, files, cores, memory):
    host(membership, files)
    assert (machine.available_cores(), machine.available_memory()) == (cores, memory)


def test_without_control_groups(host):
    assert (machine.available_cores(), machine.available_memory()) == (64, 512e9)


def test_a_small_limit_is_not_rounded_to_nothing(host):
    host("0::/", {"memory.max": "500000000"})
    with pytest.raises(MemoryError, match=r"about 0\.4 GB.*\(0\.25 GB here\)"):
        require_memory(4e8, "This", "")


def test_windows_is_asked_for_its_memory(monkeypatch):
    def fill(pointer):
        words = ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint64))
        words[1] = 2**35
        return words[0] == 64  # Windows refuses a structure that does not state this size

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert machine._physical_memory() == 2**35
