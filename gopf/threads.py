"""Cores: how many this process may use, and one for each process, whose matrices are small."""

import atexit
import gc
import math
import os
from collections.abc import Iterator
from pathlib import Path

ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def usable_cores(root: Path = Path("/")) -> int:
    """Those it may run on, or fewer under a container's CPU quota. `root` has `proc` and `sys`."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return math.ceil(min([cores, *map(_quota, _control_groups(root))]))


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's groups and of all above them, whose quotas also apply."""
    mount = root / "sys/fs/cgroup"
    yield from (mount, mount / "cpu")
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (mount / controllers / folder for folder in (group, *group.parents))


def _quota(group: Path) -> float:
    """In cores, from the files of version 2 or of version 1."""
    text = _text(group / "cpu.max") or " ".join(
        _text(group / name) for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")
    )
    try:
        allowed, period = map(int, text.split())
    except ValueError:
        return math.inf
    return allowed / period if allowed > 0 and period > 0 else math.inf


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def collect_rarely() -> None:
    """For a process of gopf's own. Python's usual pace spends a tenth of the start on imports."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
