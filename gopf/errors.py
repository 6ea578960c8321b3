"""The errors that gopf raises on purpose."""


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the place and the cause."""


class CaseError(InputError):
    """A case that cannot be read, is inconsistent, or asks for something unsupported."""


class LicenceError(InputError):
    """A solver's licence was refused to this process."""


class InternalError(RuntimeError):
    """gopf contradicted itself, so nothing from this run should be believed."""


class CutError(InputError, InternalError):
    """A user's cut removes a feasible point. Programs catch that as either kind of error."""
