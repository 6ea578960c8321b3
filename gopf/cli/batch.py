"""solve many load scenarios or outages of a case into Parquet tables"""

import argparse
import json
import sys
from collections import Counter
from contextlib import closing

import gopf
from gopf.cli.common import FLAGS, ExitCode, add_case, add_json, add_option, given_options
from gopf.report.text import labelled

_OWN = "output", "trace", "certificate", "checkpoint", "resume", "start"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Limits are for each scenario. Repeating a command does only what is missing."
    add_case(parser)
    source = parser.add_mutually_exclusive_group(required=True)
    text = "a CSV or Parquet file with the columns scenario, bus, pd and qd, in MW and MVAr"
    source.add_argument("--loads", metavar="FILE", help=text)
    text = "draw N scenarios, each bus's load times a random factor within --spread"
    source.add_argument("--sample", type=int, metavar="N", help=text)
    text = "multiply all loads by each of these factors"
    source.add_argument("--scale", type=float, nargs="+", metavar="X", help=text)
    text = "take each element of this table out of service in turn"
    source.add_argument("--outages", choices=("branch", "gen"), help=text)
    text = "for --sample: 0.2 draws factors evenly from 0.8 to 1.2"
    parser.add_argument("--spread", type=float, metavar="X", help=text)
    parser.add_argument("--output", metavar="FOLDER", required=True, help="where the tables go")
    text = "keep a proof of each scenario, for `gopf verify FOLDER`"
    parser.add_argument("--certificates", action="store_true", help=text)
    for name in FLAGS:
        if name not in _OWN:
            add_option(parser, name, **{"shown_default": "off"} if name == "explain" else {})
    add_json(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    names = "loads", "sample", "spread", "scale", "outages", "certificates"
    given = given_options(arguments) | {name: getattr(arguments, name) for name in names}
    is_hidden = arguments.quiet or sys.stderr is None or not sys.stderr.isatty()
    with closing(tqdm(unit="scenario", leave=False, disable=is_hidden)) as bar:

        def show(counts: Counter[str], total: int | None) -> None:
            bar.total = total
            bar.set_postfix_str(in_words(counts), refresh=False)
            bar.update(counts.total() - bar.n)

        batch = gopf.batch(arguments.case, progress=show, **given)
    if arguments.json:
        keys = "counts", "solved", "is_complete", "seconds", "warnings"
        print(json.dumps({"format_version": 1} | {key: getattr(batch, key) for key in keys}))
    else:
        entries = [("scenarios", in_words(batch.counts) or "none"), ("folder", arguments.output)]
        entries.append(("this run", f"solved {batch.solved} in {batch.seconds:.1f} s"))
        entries += [("stopped", "repeat the command to go on")] * (not batch.is_complete)
        print(labelled([*entries, *(("warning", text) for text in batch.warnings)]))
    if "failed" in batch.counts:
        return ExitCode.FAILURE
    if "refused" in batch.counts:
        return ExitCode.BAD_INPUT
    is_open = not batch.is_complete or batch.counts.keys() - {"optimal", "infeasible"}
    return ExitCode.GAP_OPEN if is_open else ExitCode.SUCCESS


def in_words(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(counts).most_common())
