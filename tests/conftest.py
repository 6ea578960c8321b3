import pytest

from gopf.conic.interior.library import library


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compiled before any test runs, so that none depends on which backend was ready."""
    library().wait(lambda: False)
    return library().kernels()
