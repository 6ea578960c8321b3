import pytest
from certificate.proofs import OneRound
from processes.running import TWO_OPTIMA

import gopf
from gopf.certificate.journal import read_journal


@pytest.fixture(scope="session")
def open_run(tmp_path_factory):
    """The result and the certificate of a search that stopped with a tree and an open gap."""
    path = tmp_path_factory.mktemp("open") / "proof"
    options = {"relaxation": "soc", "obbt": "tree", "tightening": OneRound(), "node_limit": 12}
    return gopf.solve(TWO_OPTIMA, workers=1, certificate=path, **options), path


@pytest.fixture
def proof(open_run):
    return list(read_journal(open_run[1]))
