"""Run the papers' notebooks and write the reviewer's report."""

import argparse
import sys
from pathlib import Path

from maintkit import checks
from maintkit.workbench import claims, files, parameters, report
from maintkit.workbench.runs import Family, find_families, run_families


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """The options that `sweep` shares."""
    parser.add_argument(
        "--timeout", type=float, default=600, metavar="SECONDS", help="for each notebook (600)"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="notebooks to run at once (one for each core)"
    )
    parser.add_argument("--source", type=Path, metavar="DIR", help="a reproductions folder of your own")


def check_run_options(options: argparse.Namespace) -> None:
    checks.number("--timeout", options.timeout, positive=True, infinite=True)
    if options.workers is not None:
        checks.integer("--workers", options.workers, minimum=1)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("families", nargs="*", metavar="FAMILY", help="the papers to run (all of them)")
    parser.add_argument(
        "--out", type=Path, default=Path("results"), metavar="DIR", help="where to write (results)"
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in each notebook that has it; VALUE is YAML, such as 0.5, true or [1, 2]",
    )
    parser.add_argument(
        "--list", action="store_true", help="show the families and their parameters, and stop"
    )
    parser.add_argument(
        "--record", action="store_true", help="accept this run of your --source as its record"
    )
    add_run_options(parser)


def run(options: argparse.Namespace) -> int:
    families = find_families(options.families, options.source)
    if options.list:
        print("\n\n".join(map(_describe, families)))
        return 0
    check_run_options(options)
    given = parameters.from_options(options.parameter)
    parameters.check(given, [notebook for family in families for notebook in family.notebooks])
    if options.record and (given or not options.source):
        raise ValueError("--record needs --source, and takes the notebooks' own parameters: leave out -p")
    report.check_target(options.out)
    with files.publishing(options.out) as staging:
        runs = run_families(
            families, given, staging, timeout=options.timeout, workers=options.workers, record=options.record
        )
        report.write_report(runs, staging)
    for result in runs:
        print(f"{result.family.name}: {claims.tally(result.counts) or 'no verdicts'}")
        for problem in result.problems:
            print(f"  FAILED {result.family.name}: {problem}", file=sys.stderr)
    print(f"Report: {options.out / 'index.html'}")
    return int(any(result.problems for result in runs))


def _describe(family: Family) -> str:
    lines = [f"{family.name}: {family.paper.title} ({len(family.paper.claims)} claims)"]
    for notebook in family.notebooks:
        lines.append(f"  {notebook.name}")
        lines += [f"    {name} = {default}" for name, default in parameters.declared(notebook).items()]
    return "\n".join(lines)
