"""What the exported functions accept as a case."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gopf.errors import CaseError
from gopf.files import StrPath
from gopf.matpower import Case, read_case

CaseSource = Case | StrPath | Mapping[str, Any]


def as_case(source: CaseSource) -> Case:
    return source if isinstance(source, Case) else read_case(source)


@contextmanager
def naming_the_case(source: CaseSource, case: Case) -> Iterator[None]:
    """Errors found in the network, after reading, do not know which file it came from."""
    try:
        yield
    except CaseError as error:
        place = os.fspath(source) if isinstance(source, str | os.PathLike) else case.name
        raise CaseError(f"{place}: {error}") from None
