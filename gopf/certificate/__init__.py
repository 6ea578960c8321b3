"""Proofs: their steps, the tree they build, their file format, and the checker.

Nothing here imports a solver or the search. A checkpoint is the same file, still growing.
"""
