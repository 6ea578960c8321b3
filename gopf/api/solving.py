"""`gopf.solve`."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gopf.api.cases import CaseSource, case_of_proof, naming_the_case
from gopf.cases import Case
from gopf.certificate.journal import is_journal
from gopf.diagnosis.explaining import Diagnosis, diagnose
from gopf.errors import InputError
from gopf.files import StrPath, atomic_write, require_writable, same_file
from gopf.formats.matpower.writer import write_solved
from gopf.formats.points import read_point
from gopf.local.library import claim_blas_buffer
from gopf.memory import claim_array_buffers, is_tight
from gopf.network import OperatingPoint
from gopf.options import Options
from gopf.report.result import Result, result_of
from gopf.report.trace import TraceWriter
from gopf.search.events import Event
from gopf.search.limits import StopConditions
from gopf.search.run import run_search
from gopf.signals import catching_interrupts

_WRITTEN = ("output", "trace", "certificate", "checkpoint")


def solve(
    case: CaseSource,
    options: Options | None = None,
    *,
    callback: Callable[[Event], object] | None = None,
    **changes: Any,
) -> Result:
    """Find the cheapest AC-feasible dispatch, and prove how close to optimal it is.

    `case` is a `Case`, or anything that `read_case` takes. Keywords are the fields of `Options`,
    and override `options`. `callback` sees each event, and stops the run by returning true.

    StopConditions, signals and infeasibility are results. Bad input raises `InputError` before any
    work. A search that runs out of memory is a result too, if it has begun; else it raises
    `MemoryError`.
    """
    options = replace(options or Options(), **changes)
    with catching_interrupts() as interrupts:
        limits = StopConditions(options.time_limit, interrupts)
        check_paths(options, case)
        if is_tight():
            claim_array_buffers()
            claim_blas_buffer()
        loaded = case_of_proof(case, options.resume, **options.model)
        options = replace(options, **vars(loaded.options))
        start, notes = (None, []) if options.start is None else read_point(loaded, options.start)
        diagnosis = Diagnosis()
        trace = None if options.trace is None else TraceWriter(options.trace)

        def observe(event: Event) -> object:
            if trace is not None:
                trace(event)
            return callback is not None and callback(event)

        def explain(termination: str) -> OperatingPoint | None:
            """The elastic solve may also show that nothing needs to change."""
            nonlocal diagnosis
            if termination == "interrupted":
                return None
            diagnosis = diagnose(loaded, termination == "infeasible", options.backend, limits)
            return diagnosis.feasible_point

        last_resort = explain if options.explain == "on" else None
        with naming_the_case(case, loaded):
            context, termination = run_search(
                loaded.name, loaded.network, options, limits, observe, start, last_resort
            )
        result = result_of(loaded, context, termination, diagnosis)
        result.warnings.extend(notes)
        result.warnings.extend(context.executor.warnings + context.backends.warnings)
        if trace is not None and trace.error is not None:
            result.write_errors.append(trace.error)
        if options.output is not None:
            _write_output(options.output, loaded, result, context.tree.incumbent)
    return result


def check_paths(options: Options, case: CaseSource, start_role: str = "start") -> None:
    """No file may overwrite another of this run, except a checkpoint the one it resumes."""
    if options.output is not None and Path(options.output).suffix.lower() not in (".json", ".m"):
        raise InputError(f"{options.output}: the output must end in .json or .m")
    taken: dict[str, StrPath] = {"case": case} if isinstance(case, str | os.PathLike) else {}
    for role, path in ("resume", options.resume), (start_role, options.start):
        if isinstance(path, str | os.PathLike):
            taken[role] = path
    for role in _WRITTEN:
        if (path := getattr(options, role)) is not None:
            for other, its_path in taken.items():
                if same_file(path, its_path) and (role, other) != ("checkpoint", "resume"):
                    raise InputError(f"{path}: the {role} would overwrite the {other} file")
            taken[role] = path
            require_writable(path)
    _protect_checkpoint(options.checkpoint, options.resume)


def _protect_checkpoint(path: StrPath | None, resume: StrPath | None) -> None:
    """A run replaces its checkpoint as it starts, so a forgotten `resume` would lose hours."""
    if path is not None and is_journal(path) and not (resume and same_file(path, resume)):
        raise InputError(f"{path}: it holds the checkpoint of an earlier run; resume or delete it")


def _write_output(path: StrPath, case: Case, result: Result, point: OperatingPoint | None) -> None:
    try:
        if Path(path).suffix.lower() == ".json":
            with atomic_write(path) as stream:
                stream.write(result.to_json().encode() + b"\n")
        elif point is None:
            result.warnings.append(f"{path} was not written: no feasible point is known")
        else:
            write_solved(case, point, path)
    except InputError as error:
        result.write_errors.append(str(error))
