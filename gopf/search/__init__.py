"""Spatial branch-and-bound: the tree, and the tasks that it hands out as `policy` decides.

The search emits events and never prints.
"""
