"""`gopf.verify`."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from gopf.api.cases import CaseSource, case_of_subject, naming_the_case
from gopf.cases import Case
from gopf.certificate.checker import check_certificate
from gopf.certificate.journal import subject_of
from gopf.certificate.mismatch import another_case
from gopf.certificate.steps import Subject
from gopf.certificate.verdict import Verdict
from gopf.errors import CaseError
from gopf.files import StrPath
from gopf.gaps import relative_gap
from gopf.options import ModelOptions, Options
from gopf.report.scope import changed_options

if TYPE_CHECKING:
    from gopf.report.dispatch import Dispatch


def verify(
    case: CaseSource,
    certificate: StrPath,
    *,
    solution: Any = None,
    gap: float | None = None,
    tolerance: float = 1e-4,
) -> Verdict:
    """Check a certificate, or a checkpoint, against a case. No solver is loaded.

    The case is read under the model options that the proof records. A `solution` is anything that
    `check` takes. It is judged within `tolerance`, and the gap is then measured from its cost.
    With `gap`, the verdict's `gap_reached` says whether the proof shows a gap that small.
    """
    if gap is not None:
        Options(gap=gap)
    subject = subject_of(certificate)
    loaded, given = case_of_subject(case, subject), None
    earlier = None if subject is None else loaded.earlier_reading(subject.digest)
    proven, misreading = earlier or (loaded, None)
    if solution is not None:
        # Not imported otherwise, since a proof's verdict need not trust it.
        from gopf.report.dispatch import dispatch_of

        given = dispatch_of(loaded, solution, tolerance)
    with naming_the_case(case, loaded), threadpool_limits(1):
        verdict = _with_other_options(proven, subject)
        verdict = verdict or check_certificate(proven.network, certificate)
    if misreading is not None:
        warning = f"the proof was made for an earlier reading of the case: {misreading}"
        verdict = replace(
            verdict, earlier_reading=misreading, warnings=(warning, *verdict.warnings)
        )
    if given is not None:
        verdict = _measured_from(given, verdict)
    shown = verdict.gap if misreading is None else None
    return replace(
        verdict,
        gap_reached=None if gap is None else shown is not None and bool(shown <= gap),
        warnings=(*verdict.warnings, *loaded.warnings),
        not_modelled=loaded.not_modelled,
        options=asdict(loaded.options),
        changed_options=changed_options(loaded),
    )


def _with_other_options(case: Case, subject: Subject | None) -> Verdict | None:
    """The failure of a proof of this very case, which the caller has read in another way."""
    if subject is None or subject.digest == case.network.digest:
        return None
    with suppress(CaseError):
        theirs = case.with_options(**vars(ModelOptions.from_record(subject.options)))
        if theirs.network.digest == subject.digest:
            cause = another_case(subject, "only the model options differ")
            return Verdict(False, 1, failure=f"step 1 (subject): {cause}")
    return None


def _measured_from(given: "Dispatch", verdict: Verdict) -> Verdict:
    """A proof for an earlier reading says nothing of a solution of today's."""
    gap, undercuts = None, []
    if not given.violations and verdict.earlier_reading is None:
        gap = relative_gap(given.objective, verdict.bound)
        undercuts = given.undercuts(verdict.bound, verdict.infeasible)
    return replace(
        verdict,
        gap=None if gap is None else max(gap, 0.0),
        warnings=(*verdict.warnings, *undercuts, *given.warnings),
        solution={
            "feasible": not given.violations,
            "objective": given.objective,
            "max_violation": given.max_violation,
            "tolerance": given.tolerance,
            "violations": given.violations,
            "explanation": {"violations": given.sentences},
        },
    )
