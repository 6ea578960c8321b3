"""Boxes of intervals that hold every AC point of interest, and interval reasoning on them."""

from gopf.boxes.box import Box, Interval, Kind
from gopf.boxes.propagation import propagate
from gopf.boxes.root import root_box

__all__ = ["Box", "Interval", "Kind", "propagate", "root_box"]
