"""Estimates the speed-up of root tightening on a cluster, from CPU times measured here.

    python scripts/cluster_estimate.py [CASE...] [--rounds N]

It prints the table of docs/cluster.md, and needs the `dask` and `pglib` extras.
"""

import argparse
import math
import pickle
import time
from dataclasses import dataclass, field
from statistics import mean
from typing import Any
from unittest import mock

from distributed import LocalCluster
from measure import markdown

import gopf
from gopf.tasks import BoundTask, ProbeTask, Workspace
from gopf.workers import base
from gopf.workers.cluster import DaskExecutor

CASES = "pglib:case118_ieee__api", "pglib:case240_pserc"
WORKERS = 16, 128


@dataclass
class Sample:
    """CPU seconds of one case's root rounds, and the last round's task with what it needed."""

    bounds: list[float] = field(default_factory=list)
    probes: list[float] = field(default_factory=list)
    between: list[float] = field(default_factory=list)
    last: Any = None

    @property
    def search_per_round(self) -> float:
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


def speed_up(sample: Sample, dask: float, workers: int) -> float:
    """In rounds a second, over one local worker. One worker solves bounds, and the others probe."""
    alone = mean(sample.probes) + mean(sample.bounds) + sample.search_per_round
    serial = sample.search_per_round + dask
    return alone * min((workers - 1) / (mean(sample.probes) + serial), 1 / serial)


def row(sample: Sample, dask: float) -> list[str]:
    space, relaxation, job, done = sample.last
    shared = len(base.packed(space)) + len(base.packed(relaxation))
    times = mean(sample.bounds), mean(sample.probes), sample.search_per_round, dask
    sizes = shared, len(base.packed(job)), len(pickle.dumps(done))
    return [
        *(f"{1000 * seconds:.0f} ms" for seconds in times),
        *(f"{size / 1000:.0f} kB" for size in sizes),
        *(f"{speed_up(sample, dask, workers):.0f}" for workers in WORKERS),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    parser.add_argument("--rounds", type=int, default=6, help="root rounds to time")
    arguments = parser.parse_args()
    samples = {case: measure(case, arguments.rounds) for case in arguments.cases}
    loopback: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback["scheduler_kwargs"] = {"dashboard": False}
    with LocalCluster(n_workers=1, threads_per_worker=WORKERS[0], **loopback) as cluster:
        dask = {case: dask_seconds(cluster.scheduler_address, samples[case]) for case in samples}
    header = ["case", "bound solve", "probes", "search", "Dask", "sent once", "task", "result"]
    header += [f"{workers} workers" for workers in WORKERS]
    print(
        markdown(header, [[c.removeprefix("pglib:"), *row(samples[c], dask[c])] for c in samples])
    )


if __name__ == "__main__":
    main()
