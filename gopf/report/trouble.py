"""What to tell the user when the solvers keep failing."""

_MANY, _LARGE_SHARE = 8, 0.25
"""A few failures are routine: each is retried with other settings."""
_FRUITLESS_LOCAL_SOLVES = 3


def conic_trouble(failed: int, solves: int, has_given_up: bool = False) -> str | None:
    """`has_given_up` says that the run ended for want of solves that work."""
    if failed < (1 if has_given_up else max(_MANY, _LARGE_SHARE * solves)):
        return None
    return (
        f"{failed} of {max(solves, failed)} conic solves failed; the bound is valid but may be"
        " weak: look for extreme impedances, limits or costs"
    )


def local_trouble(local_solves: int) -> str | None:
    """For a run that has neither a point nor a proof that there is none."""
    if local_solves < _FRUITLESS_LOCAL_SOLVES:
        return None
    return f"all {local_solves} local solves failed to find a feasible point"
