"""Rewrites the files in `stored/`: `python tests/certificate/regenerate.py`.

Their duals fit only today's constraint rows. Once a release is out, changing the rows of a family
breaks its users' certificates, and calls for a new family name or format version instead.
"""

from contextlib import chdir
from pathlib import Path

from proofs import OneRound

import gopf

HERE = Path(__file__).parent


def main():
    case = gopf.read_case(HERE.parents[1] / "instances" / "two_optima.m")
    saved = "two_optima.checkpoint"
    with chdir(HERE / "stored"):
        Path(saved).unlink(missing_ok=True)
        options = gopf.Options(workers=1, obbt="tree", node_limit=1)
        gopf.solve(case, options, relaxation="soc", tightening=OneRound(), checkpoint=saved)
        for name in ("qc", "rqc", "lrqc", "lrqc-tight"):
            small = {"relaxation": name, "segments": 2, "tangents": 2, "obbt": "off"}
            gopf.solve(case, options, resume=saved, checkpoint=saved, **small)
        gopf.solve(
            case,
            workers=1,
            relaxation="lrqc-sdp",
            segments=2,
            resume=saved,
            certificate="two_optima.certificate",
            trace="two_optima.trace.jsonl",
            output="two_optima.result.json",
        )
        gopf.solve("mesh.m", workers=1, certificate="mesh.certificate")


if __name__ == "__main__":
    main()
