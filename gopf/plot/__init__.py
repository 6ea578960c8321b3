"""Figures of traces and of envelopes. Each function returns a matplotlib `Figure`."""

from importlib.util import find_spec

from gopf.errors import InputError

if find_spec("matplotlib") is None:
    raise InputError("plots need gopf's 'plot' extra: pip install matplotlib")

from gopf.plot.curves import closed, profile, progress
from gopf.plot.geometry import envelopes
from gopf.plot.nodes import tree
from gopf.report.trace import read_trace

__all__ = ["closed", "envelopes", "profile", "progress", "read_trace", "tree"]
