"""The benchmarks that compare Sepia with itself: page analysis, many objects and threads."""

import os
import time

import client
import wrk
from bench import Bench
from common import KIB, Figures, Result, check, progress, wait_for
from origin import Objects
from proxies import Sepia, Setup
from wrk import LoadResult, Load

QUIET, CONTROL, PAGES = "Sepia, quiet", "Sepia, other misses", "Sepia, HTML misses"
FEW, MANY = "Sepia, a tenth of them", "Sepia, all of them"
ONE_THREAD, TWO_THREADS = "Sepia, 1 thread", "Sepia, 2 threads"


def create(bench: Bench, setup: Setup, *names: str) -> list[Sepia]:
    proxies = [bench.create(Sepia, setup) for _ in names]
    for proxy, name in zip(proxies, names):
        proxy.name = name
    return proxies


def hot_set(bench: Bench) -> Load:
    return Load(bench.origin.objects("static", KIB), "zipf", range(bench.options.scaled(10_000)))


def run_hits(bench: Bench, proxies: list[Sepia], load: Load) -> list[Result]:
    results = bench.interleave(proxies, lambda proxy: bench.hits(proxy, load))
    for proxy in proxies:
        from_memory = proxy.check_log()
        check(from_memory > 0.99, f"{proxy.name} served {from_memory:.1%} of the hits from memory")
    return results


def busy_parser(bench: Bench) -> list[Result]:
    """Hits alone, beside HTML misses, and beside the same bytes under a type that is not parsed."""
    hits = hot_set(bench)
    missed = {CONTROL: bench.origin.objects("static", 128 * KIB),
              PAGES: bench.origin.objects("page", 128 * KIB)}
    proxies = create(bench, Setup(disk_mib=4096), QUIET, CONTROL, PAGES)
    bench.start(proxies)
    bench.warm(proxies, hits)

    def run(proxy: Sepia) -> Figures:
        if proxy.name == QUIET:
            return bench.hits(proxy, hits)
        first = bench.round * 100_000
        misses = Load(missed[proxy.name], "unique", [first], pause_ms=20)
        seen: Figures = {}

        def both() -> LoadResult:
            fetches, pages = bench.origin.requests(), proxy.stats("analysis")
            with wrk.running(misses, proxy.name, proxy.port, connections=4,
                             seconds=bench.options.seconds, seed=0) as background:
                done = bench.apply(proxy, hits)
                beside = background.finish()
            proxy.unlogged += int(beside.amount)
            seen["pending"] = proxy.stats("cache")["pending"]
            seen["misses_per_second"] = beside.amount / beside.seconds
            if proxy.name == PAGES:
                after = proxy.stats("analysis")
                seen.update({name: after[name] - pages[name] for name in ("analysed", "shed")})
                check(after["analysed"] > 0 and after["failed"] == 0, f"no sound parser: {after}")
            sent = beside.next_number - first
            check(beside.amount <= bench.origin.requests() - fetches <= sent,
                  f"the origin's count does not match the misses of {proxy.name}")
            return done

        figures = bench.timed(proxy, both, stores=True) | seen
        # The CPU time covers the misses too, which start before the hits, so this share would be
        # wrong.
        del figures["busy"]
        return figures

    results = bench.interleave(proxies, run)
    for proxy in proxies:
        proxy.check_log()
    return results


def fill(proxy: Sepia, objects: Objects, count: int) -> int:
    """Stores at least that many objects, and returns the number of the last."""
    progress(f"  storing {count:,} objects")
    end = 0
    while (missing := count - proxy.stats("cache")["objects"]) > 0:
        check(end < 2 * count, f"{proxy.name} stored under half of {end} objects")
        proxy.fetch(objects, range(end, end + missing))
        end += missing
        wait_for(lambda: not proxy.has_backlog(), 120)
    return end - 1


def restart(proxy: Sepia, objects: Objects, last: int) -> Figures:
    """Restarts Sepia and times its recovery, with the cache's files in the page cache."""
    def is_hit(number: int) -> bool:
        with client.connect(proxy.port) as connection:
            return objects.is_cached(connection, number)

    relayed = proxy.origin.objects("private", KIB).exchange(0)
    proxy.processes.shut_down()
    start = time.monotonic()
    proxy.launch()
    proxy.wait_until_listening()
    with client.connect(proxy.port) as connection:
        client.fetch(connection, relayed)
    figures = {"first_request_seconds": time.monotonic() - start}
    for name, number in (("oldest_hit_seconds", 0), ("newest_hit_seconds", last)):
        check(wait_for(lambda: is_hit(number), 60, step=0.01), f"object {number} was lost")
        figures[name] = time.monotonic() - start
    check(wait_for(lambda: not proxy.has_backlog(), 120, step=0.1), "the index does not load")
    figures["index_seconds"] = time.monotonic() - start
    return figures


def many_objects(bench: Bench) -> list[Result]:
    hits = hot_set(bench)
    # Both proxies fill a memory tier of this size, so it cancels out in the difference between
    # them.
    proxies = create(bench, Setup(memory_mib=bench.options.scaled(32), disk_mib=4096), FEW, MANY)
    bench.start(proxies)
    lasts = [fill(proxy, hits.objects, bench.options.scaled(count))
             for proxy, count in zip(proxies, (100_000, 1_000_000))]
    filled = time.monotonic()
    for proxy in proxies:
        proxy.finish_storing(filled)
        for _ in range(5):  # The hot set takes a few passes to displace the newest objects.
            proxy.fetch(hits.objects, hits.numbers)
    bench.warm(proxies, hits)
    few, many = results = run_hits(bench, proxies, hits)

    memories = [proxy.processes.memory("Anonymous") for proxy in proxies]
    for proxy, result, last in zip(proxies, results, lasts):
        result.once["objects"] = proxy.stats("cache")["objects"]
        result.once |= restart(proxy, hits.objects, last)
        proxy.processes.wait_until_quiet()
        check(proxy.stats("cache")["objects"] >= result.once["objects"], "a restart lost objects")
    restarted = [proxy.processes.memory("Anonymous") for proxy in proxies]
    more_objects = many.once["objects"] - few.once["objects"]
    many.once["bytes_per_object"] = (memories[1] - memories[0]) / more_objects
    many.once["bytes_per_object_restarted"] = (restarted[1] - restarted[0]) / more_objects
    return results


def second_thread(bench: Bench) -> list[Result]:
    """Here Sepia and wrk may each use both cores."""
    options, hits = bench.options, hot_set(bench)
    cores = {options.proxy_core, options.load_core}
    proxies = create(bench, Setup(), ONE_THREAD, TWO_THREADS)
    for threads, proxy in enumerate(proxies, start=1):
        proxy.flags += ["--threads", str(threads)]
        proxy.processes.cores = cores
    bench.start(proxies)
    bench.warm(proxies, hits)
    bench.cleanup.callback(os.sched_setaffinity, 0, {options.load_core})
    os.sched_setaffinity(0, cores)
    return run_hits(bench, proxies, hits)
