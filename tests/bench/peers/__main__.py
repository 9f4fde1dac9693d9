"""Measures Sepia against Squid, Traffic Server, nginx and Varnish.

See docs/reference/performance.md.
"""

import argparse
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from arguments import add_options, checked_options
from bench import Bench, workspace
from common import CheckFailed, Options, progress
from origin import Origin
from proxies import PROXIES
from report import Report, describe
from rows import ROWS


def parse_options() -> Options:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    add_options(parser, ROWS, PROXIES)
    parser.add_argument(
        "--scale", type=float, default=1, metavar="FACTOR",
        help="shrinks the counts of objects and idle connections, for a trial: 0.05 to 1")
    arguments = parser.parse_args()
    if not 0.05 <= arguments.scale <= 1:
        parser.error("--scale must be from 0.05 to 1")
    return checked_options(parser, arguments)


def run_rows(options: Options, origin: Origin, work: Path, report: Report) -> None:
    for name in options.rows:
        if ROWS[name].only_sepia and "sepia" not in options.proxies:
            continue
        progress(f"{name}: {ROWS[name].title}")
        start = time.monotonic()
        try:
            with ExitStack() as cleanup:
                report.results[name] = ROWS[name].run(Bench(name, options, origin, work, cleanup))
        except (CheckFailed, OSError) as failure:
            report.failures[name] = str(failure)
            progress(f"  FAILED: {failure}")
        progress(f"  took {time.monotonic() - start:.0f} s")


def main() -> int:
    options = parse_options()
    report = Report(describe(options))
    try:
        with workspace(options) as (origin, work):
            run_rows(options, origin, work, report)
        status = 1 if report.failures else 0
    except KeyboardInterrupt:
        progress("interrupted; these rows were complete")
        status = 130
    print(report.markdown())
    if options.json:
        options.json.write_text(report.json())
    return status


if __name__ == "__main__":
    sys.exit(main())
