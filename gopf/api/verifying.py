"""`gopf.verify`."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from gopf.api.cases import CaseSource, as_case, naming_the_case
from gopf.certificate.checker import Verdict, check_certificate
from gopf.files import StrPath


def verify(case: CaseSource, certificate: StrPath) -> Verdict:
    """Check a certificate, or a checkpoint, against a case. No solver is loaded."""
    loaded = as_case(case)
    with naming_the_case(case, loaded), threadpool_limits(1):
        verdict = check_certificate(loaded.network, certificate)
    return replace(verdict, warnings=loaded.warnings)
