"""Which of the options that shape envelopes a relaxation reads, and names that say so."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gopf.options import Options, plain
from gopf.relaxations.catalog import BuiltIn, parameters_of

SHAPES = "segments", "tangents", "rotation"


def shape_of(options: Options) -> dict[str, Any]:
    """The values that its relaxation uses. A composed one has its own."""
    relaxation = options.relaxation
    if isinstance(relaxation, str | BuiltIn):
        used = parameters_of(relaxation)
    else:
        used = {name for name in SHAPES if hasattr(relaxation, name)}
    source = options if isinstance(relaxation, str) else relaxation
    return {name: plain(getattr(source, name)) for name in SHAPES if name in used}


def without_ignored(options: Options) -> Options:
    """With the defaults in place of those that its relaxation does not read."""
    used = shape_of(options) if isinstance(options.relaxation, str) else {}
    return replace(options, **{name: getattr(Options, name) for name in SHAPES if name not in used})


def worded(name: str, value: Any) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"{name.replace('_', '-')}={text or 'none'}"


def distinct(names: Sequence[str]) -> list[str]:
    """A name that comes again gets a number."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered
