"""Spatial branch-and-bound: tightening, branching, node selection, the driver and its workers.

The search emits events and never prints.
"""
