"""Which problem a verdict is about."""

from typing import Any

from gopf.cases import Case
from gopf.options import ModelOptions


def changed_options(case: Case) -> dict[str, Any]:
    """The model options that are not those of the case's own format."""
    own = ModelOptions() if case.tables is None else case.tables.dialect.options
    return case.options.differences(own)
