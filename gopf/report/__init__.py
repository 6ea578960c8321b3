"""Consumers of the search's events and results: log, progress bar, JSON, traces and plots."""
