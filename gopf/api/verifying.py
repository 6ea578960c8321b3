"""`gopf.verify`."""

from dataclasses import asdict, replace

from threadpoolctl import threadpool_limits

from gopf.api.cases import CaseSource, case_of_proof, naming_the_case
from gopf.certificate.checker import check_certificate
from gopf.certificate.verdict import Verdict
from gopf.files import StrPath


def verify(case: CaseSource, certificate: StrPath) -> Verdict:
    """Check a certificate, or a checkpoint, against a case. No solver is loaded.

    The case is read under the model options that the proof records.
    """
    loaded = case_of_proof(case, certificate)
    with naming_the_case(case, loaded), threadpool_limits(1):
        verdict = check_certificate(loaded.network, certificate)
    return replace(
        verdict,
        warnings=(*verdict.warnings, *loaded.warnings),
        not_modelled=loaded.not_modelled,
        options=asdict(loaded.options),
    )
