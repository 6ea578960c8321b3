"""What the exported functions accept as a case."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gopf.cases import Case
from gopf.cases.case import without_switches
from gopf.certificate.journal import subject_of
from gopf.certificate.steps import Subject
from gopf.errors import CaseError, InputError
from gopf.files import StrPath
from gopf.formats import read_case
from gopf.options import ModelOptions

CaseSource = Case | StrPath | Mapping[str, Any]


def as_case(source: CaseSource, **model: Any) -> Case:
    """Under these model options. One that is absent or `None` is the case's, or its format's."""
    return source.with_options(**model) if isinstance(source, Case) else read_case(source, **model)


def case_of_proof(source: CaseSource, proof: StrPath | None, **model: Any) -> Case:
    """For resuming, which would carry a misreading of the source into a new result."""
    subject = None if proof is None else subject_of(proof)
    case = case_of_subject(source, subject, **model)
    if subject is None or subject.digest == case.network.digest:
        return case
    if (earlier := case.earlier_reading(subject.digest)) is not None:
        raise InputError(
            f"{proof}: cannot resume: it was made for an earlier reading of the case ({earlier[1]})"
        )
    return case


def case_of_subject(source: CaseSource, subject: Subject | None, **model: Any) -> Case:
    """The case as a proof has read it, except where the caller has asked for another reading."""
    if subject is None:
        return as_case(source, **model)
    chosen = ModelOptions.from_record(subject.options)
    if isinstance(source, Case):
        own = ModelOptions() if source.tables is None else source.tables.dialect.options
        chosen = chosen.changed(**source.options.differences(own))
    case = as_case(source, **vars(chosen.changed(**model)))
    is_first_format = subject.scaling is None and subject.digest != case.network.digest
    return without_switches(case) if is_first_format and case.tables.switches else case


@contextmanager
def naming_the_case(source: CaseSource, case: Case) -> Iterator[None]:
    """Errors found in the network, after reading, do not know which file it came from."""
    try:
        yield
    except CaseError as error:
        place = os.fspath(source) if isinstance(source, str | os.PathLike) else case.name
        raise CaseError(f"{place}: {error}") from None
