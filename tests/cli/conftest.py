from typing import NamedTuple

import pytest

from gopf.cli.main import main


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs the command in an empty folder. Output is caught by descriptor, so also a solver's."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return Run(main(list(map(str, arguments))), *capfd.readouterr())

    return run
