"""The harness for each row of the results: starts the proxies, warms them and times their runs."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import wrk
from common import MIB, Figures, Options, Result, check, progress
from origin import Origin
from proxies import PROXIES, Proxy, Setup

P = TypeVar("P", bound=Proxy)


@contextmanager
def workspace(options: Options) -> Iterator[tuple[Origin, Path]]:
    """Provides the origin and a temporary directory for a whole run, on the load's core.

    From here on, a signal that ends the run raises KeyboardInterrupt.
    """
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    os.sched_setaffinity(0, {options.load_core})
    with tempfile.TemporaryDirectory(prefix="sepia-bench-") as work, ExitStack() as cleanup:
        origin = Origin(Path(work) / "origin", options.load_core)
        cleanup.callback(origin.processes.kill)
        origin.start()
        yield origin, Path(work)


class Bench:
    """Runs one row. Everything that it starts is stopped when `cleanup` exits."""

    def __init__(self, row: str, options: Options, origin: Origin, work: Path,
                 cleanup: ExitStack) -> None:
        self.row = row
        self.options = options
        self.origin = origin
        self.work = work
        self.cleanup = cleanup
        self.round = 0

    def create(self, kind: type[P], setup: Setup) -> P:
        proxy = kind(self.options, self.origin, setup, self.work)
        self.cleanup.callback(proxy.remove)
        return proxy

    def start(self, proxies: Sequence[Proxy]) -> None:
        for proxy in proxies:
            proxy.launch()
        for proxy in proxies:
            proxy.wait_until_ready()

    def start_chosen(self, setup: Setup, tunnels: bool = False) -> list[Proxy]:
        kinds = [PROXIES[name] for name in self.options.proxies]
        proxies = [self.create(kind, setup) for kind in kinds if kind.can_tunnel or not tunnels]
        self.start(proxies)
        return proxies

    def warm(self, proxies: Sequence[Proxy], load: wrk.Load) -> None:
        """Fetches the objects until all are hits, so each body is checked as a hit too."""
        last_miss = {}
        for proxy in proxies:
            passes = 0
            allowed_misses = proxy.allowed_miss_share * len(load.numbers)
            while proxy.fetch(load.objects, load.numbers) > allowed_misses:
                last_miss[proxy] = time.monotonic()
                passes += 1
                check(passes < 10, f"{proxy.name} does not keep all the objects")
            self.run_untimed(proxy, load)
        for proxy in proxies:
            proxy.finish_storing(last_miss.get(proxy, 0))
            proxy.check_log()
        # Otherwise the kernel would write these objects to disk during a timed run.
        subprocess.run(["sync", "--file-system", self.work], check=True)

    def run_untimed(self, proxy: Proxy, load: wrk.Load) -> None:
        """An untimed second of the load, in which pools and buffers grow to their size."""
        self.apply(proxy, load, seconds=1)

    def interleave(self, proxies: Sequence[P], run: Callable[[P], Figures]) -> list[Result]:
        """Gives each proxy one run in each round, while the others are stopped."""
        results = [Result(proxy.name) for proxy in proxies]
        turns = list(zip(proxies, results))
        for proxy in proxies:
            proxy.processes.pause()
        for self.round in range(1, self.options.rounds + 1):
            for proxy, result in turns:
                proxy.processes.resume()
                result.runs.append(run(proxy))
                proxy.processes.pause()
            turns.append(turns.pop(0))
        for proxy in proxies:
            proxy.processes.resume()
        return results

    def timed(self, proxy: Proxy, work: Callable[[], wrk.LoadResult],
              stores: bool = False) -> Figures:
        """Runs `work`, and counts the proxy's CPU time until it is idle again."""
        processes = proxy.processes
        processes.check_pinned()
        with self.observer(proxy):
            before = processes.cpu_seconds()
            done = work()
            under_load = processes.cpu_seconds() - before
            memory = processes.memory()
            if stores:
                proxy.finish_storing(time.monotonic())
            else:
                processes.wait_until_quiet()
            cpu_seconds = processes.cpu_seconds() - before
        processes.check_running()
        processes.check_pinned()
        figures = {
            "per_second": done.amount / done.seconds, "per_cpu_second": done.amount / cpu_seconds,
            "busy": under_load / done.seconds, "memory_mib": memory / MIB}
        if done.p99_ms is not None:
            figures["p99_ms"] = done.p99_ms
        if stores:
            figures["trailing_share"] = 1 - under_load / cpu_seconds
        progress(f"  round {self.round}, {proxy.name}: {figures['per_second']:,.0f} a second, "
                 f"{figures['per_cpu_second']:,.0f} per CPU second")
        return figures

    def apply(self, proxy: Proxy, load: wrk.Load, seconds: int | None = None) -> wrk.LoadResult:
        with wrk.running(load, proxy.name, proxy.port, self.options.connections,
                         seconds or self.options.seconds, seed=self.round) as running:
            done = running.finish()
        proxy.unlogged += int(done.amount)
        return done

    def hits(self, proxy: Proxy, load: wrk.Load) -> Figures:
        before = self.origin.requests()
        figures = self.timed(proxy, lambda: self.apply(proxy, load))
        misses = self.origin.requests() - before
        check(misses <= proxy.allowed_miss_share * figures["per_second"] * self.options.seconds,
              f"{misses} of the hits on {proxy.name} reached the origin")
        return figures

    def misses(self, proxy: Proxy, load: wrk.Load) -> wrk.LoadResult:
        before = self.origin.requests()
        done = self.apply(proxy, load)
        fetches = self.origin.requests() - before
        check(fetches >= done.amount,
              f"{proxy.name} fetched {fetches} responses for {done.amount} misses")
        return done

    @contextmanager
    def observer(self, proxy: Proxy) -> Iterator[None]:
        """Runs the command of --during, and interrupts it afterwards."""
        if not self.options.during:
            yield
            return
        name = "".join(c if c.isalnum() else "-" for c in proxy.name.lower().replace(",", ""))
        command = self.options.during
        for key, value in (("pid", ",".join(map(str, proxy.processes.pids()))), ("row", self.row),
                           ("proxy", name), ("round", str(self.round))):
            command = command.replace(f"{{{key}}}", value)
        with subprocess.Popen(["bash", "-c", command], stdin=subprocess.DEVNULL,
                              stdout=sys.stderr, start_new_session=True) as process:
            try:
                time.sleep(0.5)  # Gives the command time to attach to the proxy.
                yield
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGINT)
                try:
                    process.wait(60)
                except subprocess.TimeoutExpired:
                    os.killpg(process.pid, signal.SIGKILL)
