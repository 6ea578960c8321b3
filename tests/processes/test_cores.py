"""How many workers a run starts by default."""

import os

import pytest

import gopf
from gopf import options
from gopf.threads import usable_cores

MOUNT, GROUPS = "sys/fs/cgroup", "proc/self/cgroup"


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({f"{MOUNT}/cpu.max": "max 100000\n"}, 64),
        ({f"{MOUNT}/cpu.max": "250000 100000\n"}, 3),
        ({f"{MOUNT}/cpu.max": "10000 100000\n"}, 1),
        ({f"{MOUNT}/cpu.max": "9900000 100000\n"}, 64),
        ({f"{MOUNT}/cpu.max": "200000 0\n", GROUPS: "nonsense\n"}, 64),
        (
            {
                GROUPS: "0::/pod/job\n",
                f"{MOUNT}/pod/cpu.max": "400000 100000\n",
                f"{MOUNT}/pod/job/cpu.max": "800000 100000\n",
                f"{MOUNT}/other/cpu.max": "100000 100000\n",
            },
            4,
        ),
        (version_1(f"{MOUNT}/cpu", -1), 64),
        (version_1(f"{MOUNT}/cpu", 200000) | {GROUPS: "3:cpu,cpuacct:/docker/1f\n"}, 2),
        (version_1(f"{MOUNT}/cpu,cpuacct/job", 500000) | {GROUPS: "3:cpu,cpuacct:/job\n"}, 5),
    ],
)
def test_a_cpu_quota_limits_the_usable_cores(files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(("cores", "asked", "count"), [(3, None, 3), (200, None, 16), (3, 40, 40)])
def test_only_the_default_is_capped(cores, asked, count, monkeypatch):
    monkeypatch.setattr(options, "usable_cores", lambda: cores)
    assert gopf.Options(workers=asked).worker_count == count
