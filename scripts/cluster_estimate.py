"""Estimates the speed-up of root tightening on a cluster, from CPU times measured here.

    python scripts/cluster_estimate.py [CASE...] [--rounds N]

It prints the two tables of docs/cluster.md, and needs the `dask` and `pglib` extras.
"""

import argparse
import heapq
import math
import pickle
import time
from dataclasses import dataclass, field
from statistics import mean
from typing import Any
from unittest import mock

import numpy as np
from distributed import LocalCluster

import gopf
from gopf.search.rounds import FEWEST_PROBES, PROBES_PER_WORKER
from gopf.tasks import BoundTask, ProbeTask, Workspace
from gopf.workers import base
from gopf.workers.cluster import DaskExecutor

CASES = "pglib:case118_ieee__api", "pglib:case240_pserc"
WORKERS = 16, 128


@dataclass
class Sample:
    """CPU seconds of one case's root rounds, and the last probe with what it needed."""

    bounds: list[float] = field(default_factory=list)
    probes: list[float] = field(default_factory=list)
    between: list[float] = field(default_factory=list)
    last: Any = None

    @property
    def search_per_probe(self) -> float:
        return sum(self.between) / len(self.probes)


def measure(case: str, rounds: int) -> Sample:
    sample, run_job, ended = Sample(), base.run_job, 0.0

    def timed(job: base.Job, space: Workspace, relaxation: Any, *rest: Any) -> base.Done:
        nonlocal ended
        started = time.process_time()
        if sample.probes:
            sample.between.append(started - ended)
        done = run_job(job, space, relaxation, *rest)
        ended = time.process_time()
        if isinstance(job.task, ProbeTask):
            sample.probes.append(ended - started)
            sample.last = space, relaxation, job, done
        elif isinstance(job.task, BoundTask) and sample.probes:
            sample.bounds.append(ended - started)
        return done

    with mock.patch.object(base, "run_job", timed):
        gopf.solve(case, workers=1, node_limit=1, callback=lambda _: len(sample.bounds) >= rounds)
    if not sample.bounds:
        raise SystemExit(f"{case}: the root needed no tightening")
    return sample


@dataclass
class Echo:
    """A task that travels like a real one and its result, and does no work."""

    task: Any
    result: Any
    needs: None = None

    def run(self, *_: object) -> Any:
        return self.result


def dask_seconds(address: str, sample: Sample, count: int = 200) -> float:
    """CPU seconds per task of the client and the scheduler, both of which are in this process."""
    space, _, job, done = sample.last
    echo: Any = Echo(job.task, done.value)
    executor = DaskExecutor(space, address)
    try:
        for _ in ("warm up", "measure"):
            started = time.process_time()
            sent = received = 0
            while received < count:
                while sent < count and executor.has_room():
                    executor.submit(base.Job(sent, echo, math.inf))
                    sent += 1
                received += len(executor.collect(1.0))
        return (time.process_time() - started) / count
    finally:
        executor.close()


def speed_up(sample: Sample, dask: float, workers: int, probes: int) -> float:
    """Of one round, over one local worker that runs the same probes. Their times are resampled."""
    serial = mean(sample.bounds) + probes * sample.search_per_probe
    spans = []
    for times in np.random.default_rng(0).choice(sample.probes, (200, probes)):
        free_at = [0.0] * workers
        for place, seconds in enumerate(times, start=1):
            heapq.heapreplace(free_at, max(free_at[0], place * dask) + seconds)
        spans.append(max(free_at))
    return (serial + probes * mean(sample.probes)) / (serial + dask + mean(spans))


def measured_row(sample: Sample, dask: float) -> list[str]:
    space, relaxation, job, done = sample.last
    shared = len(base.packed(space)) + len(base.packed(relaxation))
    times = mean(sample.bounds), mean(sample.probes), max(sample.probes), sample.search_per_probe
    sizes = shared, len(base.packed(job)), len(pickle.dumps(done))
    return [f"{1000 * t:.1f} ms" for t in (*times, dask)] + [f"{n / 1000:.0f} kB" for n in sizes]


def estimated_row(sample: Sample, dask: float) -> list[str]:
    return [
        f"{speed_up(sample, dask, workers, FEWEST_PROBES):.0f} to "
        f"{speed_up(sample, dask, workers, max(FEWEST_PROBES, PROBES_PER_WORKER * workers)):.0f}"
        for workers in WORKERS
    ]


def print_table(header: list[str], rows: dict[str, list[str]]) -> None:
    print(f"| case | {' | '.join(header)} |\n|---{'|--:' * len(header)}|")
    for case, cells in rows.items():
        print(f"| {case.removeprefix('pglib:')} | {' | '.join(cells)} |")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    parser.add_argument("--rounds", type=int, default=2, help="root rounds to time")
    arguments = parser.parse_args()
    samples = {case: measure(case, arguments.rounds) for case in arguments.cases}
    loopback: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback["scheduler_kwargs"] = {"dashboard": False}
    with LocalCluster(n_workers=1, threads_per_worker=WORKERS[0], **loopback) as cluster:
        dask = {case: dask_seconds(cluster.scheduler_address, samples[case]) for case in samples}
    times = ["bound solve", "mean probe", "slowest probe", "search, per probe", "Dask, per task"]
    print_table(
        [*times, "sent once", "task", "result"],
        {case: measured_row(samples[case], dask[case]) for case in samples},
    )
    print_table(
        [f"{workers} workers" for workers in WORKERS],
        {case: estimated_row(samples[case], dask[case]) for case in samples},
    )


if __name__ == "__main__":
    main()
