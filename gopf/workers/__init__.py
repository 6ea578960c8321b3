"""Runs tasks in this process, in local worker processes, or on a Dask cluster.

It knows nothing of what the tasks do.
"""
