"""Measures Sepia against Squid, Traffic Server, nginx and Varnish.

See docs/reference/performance.md.
"""

import argparse
import fnmatch
import os
import shlex
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path

from bench import Bench
from common import HERE, CheckFailed, Options, progress
from origin import Origin
from proxies import PROXIES
from report import Report, describe
from rows import ROWS


def some_of(names: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        chosen = set()
        for pattern in text.split(","):
            if not (matches := fnmatch.filter(names, pattern)):
                raise argparse.ArgumentTypeError(f"'{pattern}' is none of {', '.join(names)}")
            chosen.update(matches)
        return [name for name in names if name in chosen]

    return parse


def positive(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive whole number")
    return int(text)


def parse_options() -> Options:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    add = parser.add_argument
    add("--rows", type=some_of(ROWS), default=list(ROWS), metavar="A,B",
        help=f"names, or patterns such as 'hit-*': {', '.join(ROWS)}")
    add("--proxies", type=some_of(PROXIES), default=list(PROXIES), metavar="A,B",
        help=", ".join(PROXIES))
    add("--rounds", type=positive, default=3, metavar="N", help="runs of each proxy in a row (3)")
    add("--seconds", type=positive, default=2, metavar="N", help="the length of a run (2)")
    add("--connections", type=positive, default=64, metavar="N", help="wrk's connections (64)")
    add("--scale", type=float, default=1, metavar="FACTOR",
        help="shrinks the counts of objects and idle connections, for a trial: 0.05 to 1")
    add("--sepia", type=lambda path: Path(path).resolve(), default=HERE.parents[2] / "build/sepia",
        metavar="FILE", help="the binary (build/sepia)")
    add("--sepia-flags", type=shlex.split, default=[], metavar="FLAGS",
        help="more flags, as in --sepia-flags='--policy lru'")
    add("--during", metavar="COMMAND",
        help="a shell command that starts before each timed run and gets SIGINT after it; "
             "{pid}, {row}, {proxy} and {round} are filled in")
    add("--json", type=Path, metavar="FILE", help="also write the figures of every run there")
    arguments = parser.parse_args()

    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        parser.error("two cores are needed: one for the proxy, and one for the load")
    if not 0.05 <= arguments.scale <= 1:
        parser.error("--scale must be from 0.05 to 1")
    if "sepia" in arguments.proxies and not os.access(arguments.sepia, os.X_OK):
        parser.error(f"{arguments.sepia} is not a program")
    if arguments.json and not os.access(arguments.json.parent, os.W_OK):
        parser.error(f"cannot write in {arguments.json.parent}")
    return Options(**vars(arguments), proxy_core=cores[-1], load_core=cores[0])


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
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    os.sched_setaffinity(0, {options.load_core})
    report = Report(describe(options))
    try:
        with tempfile.TemporaryDirectory(prefix="sepia-bench-") as work, ExitStack() as cleanup:
            origin = Origin(Path(work) / "origin", options.load_core)
            cleanup.callback(origin.processes.kill)
            origin.start()
            run_rows(options, origin, Path(work), report)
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
