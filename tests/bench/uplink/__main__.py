"""Counts the bytes that Sepia, Squid and nginx with slices fetch for large downloads.

See docs/reference/performance.md.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http.client import HTTPException
from pathlib import Path

from arguments import add_options, checked_options, positive
from bench import Bench, workspace
from cases import CASES, Case, Clients, install_case
from common import KIB, MIB, CheckFailed, Options, check, progress
from counting_origin import CountingOrigin
from download_caches import CACHES
from origin import Origin
from proxies import Proxy, Sepia, Setup
from range_hits import range_hits
from range_trace import Trace
from report import describe_machine
from tables import Table, Tables

# The title of each, and how far its ranges start from a multiple of 1 MiB.
CPU_ROWS = {
    "cpu-aligned": ("A 1 MiB range that is one slice", 0),
    "cpu-unaligned": ("A 1 MiB range across two slices", 300 * KIB + 1),
}


def parse_options() -> tuple[Options, Trace | None]:
    parser = argparse.ArgumentParser(prog="./dev bench uplink", description=__doc__)
    add_options(parser, [*CASES, "install", *CPU_ROWS], CACHES)
    add = parser.add_argument
    add("--trace", type=Path, metavar="FILE",
        help="the range requests for the row 'install', which is left out without them")
    add("--trace-step", type=positive, default=32, metavar="N",
        help="replay only the files whose number is a multiple of N (32)")
    arguments = parser.parse_args()
    options = checked_options(parser, arguments)
    if options.rows == ["install"] and not arguments.trace:
        parser.error("the row 'install' needs --trace")
    if "install" not in options.rows or not arguments.trace:
        return options, None
    try:
        return options, Trace.read(arguments.trace, arguments.trace_step)
    except (OSError, EOFError, ValueError) as error:
        parser.error(f"{arguments.trace}: {error}")


def reported_origin_bytes(sepia: Sepia) -> int:
    return int(sepia.stats("traffic")["origin_bytes"])


def count_origin_bytes(bench: Bench, kind: type[Proxy], case: Case, table: Table) -> None:
    """Runs the case on an empty cache that has room for all of its files, whole."""
    whole_mib = sum(file.size for file in case.files) // MIB
    origin = bench.cleanup.enter_context(CountingOrigin(case.files, case.bytes_per_second))
    proxy = bench.create(kind, Setup(256, disk_mib=1024 + whole_mib * 6 // 5, only_hits=False))
    bench.start([proxy])
    proxy.finish_storing(0)
    reported_at_start = reported_origin_bytes(proxy) if isinstance(proxy, Sepia) else 0
    for title in case.titles:
        bytes_before, requests_before = origin.body_bytes, origin.requests
        case.run(Clients(proxy, origin))
        origin.wait_until_idle()
        proxy.finish_storing(0)
        proxy.processes.check_running()
        fetched, requests = origin.body_bytes - bytes_before, origin.requests - requests_before
        table.add(title, proxy.name, {
            "ratio": fetched / case.least_bytes, "origin_bytes": fetched,
            "least_bytes": case.least_bytes, "origin_requests": requests})
        progress(f"  {proxy.name}: {fetched / case.least_bytes:.3f}, in {requests:,} requests")
    if isinstance(proxy, Sepia):
        # Sepia cannot count the bytes that are in transit when it closes a connection.
        reported = reported_origin_bytes(proxy) - reported_at_start
        check(0.95 * origin.body_bytes <= reported <= origin.body_bytes,
              f"Sepia counted {reported:,} origin bytes, and the origin {origin.body_bytes:,}")


def run_rows(options: Options, cases: dict[str, Case], origin: Origin, work: Path,
             tables: Tables) -> bool:
    """Returns false if a check failed. A peer that fails a download is a result like any other."""
    passed = True

    @contextmanager
    def attempt(row: str, subject: str, must_pass: bool = True) -> Iterator[Bench]:
        nonlocal passed
        try:
            with ExitStack() as cleanup:
                yield Bench(row, options, origin, work, cleanup)
        except (CheckFailed, OSError, HTTPException) as failure:
            passed = passed and not must_pass
            tables.failures[subject] = str(failure)
            progress(f"  FAILED: {subject}: {failure}")

    for row in options.rows:
        if row in cases:
            progress(f"{row}: {cases[row].titles[0]}")
            for kind in (CACHES[name] for name in options.proxies):
                with attempt(row, f"{row} on {kind.title}", issubclass(kind, Sepia)) as bench:
                    count_origin_bytes(bench, kind, cases[row], tables.uplink)
        elif row in CPU_ROWS:
            title, shift = CPU_ROWS[row]
            progress(f"{row}: {title}")
            with attempt(row, row) as bench:
                for result in range_hits(bench, shift):
                    figures = result.figures()
                    figures["microseconds"] = 1e6 / figures["per_cpu_second"]
                    tables.cpu.add(title, result.subject, figures)
    return passed


def main() -> int:
    options, trace = parse_options()
    cases = CASES | ({"install": install_case(trace)} if trace else {})
    conditions = describe_machine(options) + (f"\n{trace.describe()}" if trace else "")
    tables = Tables(conditions, [CACHES[name].title for name in options.proxies])
    try:
        with workspace(options) as (origin, work):
            status = 0 if run_rows(options, cases, origin, work, tables) else 1
    except KeyboardInterrupt:
        progress("interrupted; these figures were complete")
        status = 130
    print(tables.markdown())
    if options.json:
        options.json.write_text(tables.json())
    return status


if __name__ == "__main__":
    sys.exit(main())
