"""The benchmarks in which Sepia and the other proxies do the same work."""

import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack

import client
from bench import Bench
from common import KIB, MIB, Figures, Result, check
from proxies import Proxy, Setup
from wrk import LoadResult, Load

# The disk row stores ten times this size in 16 KiB objects, which is still few enough for nginx to
# keep all of their files open.
SMALL_MEMORY_MIB = 24
TUNNELS = 8


def run_hits(bench: Bench, proxies: list[Proxy], load: Load) -> list[Result]:
    bench.warm(proxies, load)
    results = bench.interleave(proxies, lambda proxy: bench.hits(proxy, load))
    for proxy, result in zip(proxies, results):
        from_memory = proxy.check_log()
        if proxy.logs_memory_hits:
            result.once["memory_hit_share"] = from_memory
            check(from_memory < 0.2 if proxy.setup.needs_disk else from_memory > 0.99,
                  f"{proxy.name} served {from_memory:.1%} of the hits from memory")
        proxy.fetch(load.objects, load.numbers[:200])
    return results


def memory_hits(bench: Bench, size: int, count: int) -> list[Result]:
    count = bench.options.scaled(count)
    objects = bench.origin.objects("static", size, variants=min(count, 100))
    proxies = bench.start_chosen(Setup(object_size=size))
    return run_hits(bench, proxies, Load(objects, "zipf", range(count)))


def disk_hits(bench: Bench) -> list[Result]:
    setup = Setup(memory_mib=bench.options.scaled(SMALL_MEMORY_MIB), needs_disk=True)
    objects = bench.origin.objects("static", setup.object_size)
    count = 10 * setup.memory_mib * MIB // objects.size
    proxies = bench.start_chosen(setup)
    numbers: Sequence[int] = range(count * 5 // 4)
    for proxy in proxies:
        numbers = proxy.storable_together(objects, numbers)
    check(len(numbers) >= count, f"only {len(numbers)} of {count} objects fit all the disks")
    return run_hits(bench, proxies, Load(objects, "uniform", numbers[:count]))


def uncacheable(bench: Bench) -> list[Result]:
    load = Load(bench.origin.objects("private", 16 * KIB), "uniform", range(1000))
    proxies = bench.start_chosen(Setup(only_hits=False))
    for proxy in proxies:
        proxy.fetch(load.objects, load.numbers)
        bench.run_untimed(proxy, load)
        proxy.processes.wait_until_quiet()
    results = bench.interleave(
        proxies, lambda proxy: bench.timed(proxy, lambda: bench.misses(proxy, load)))
    for proxy in proxies:
        proxy.check_log()
    return results


def storable_misses(bench: Bench) -> list[Result]:
    # Not scaled: Traffic Server takes no smaller disk.
    setup = Setup(memory_mib=SMALL_MEMORY_MIB, disk_mib=256, needs_disk=True, only_hits=False)
    objects = bench.origin.objects("static", setup.object_size)
    in_memory, on_disk = (mib * MIB // objects.size for mib in (setup.memory_mib, setup.disk_mib))
    proxies = bench.start_chosen(setup)
    next_number = dict.fromkeys(proxies, on_disk)
    filled = {}
    for proxy in proxies:
        proxy.fetch(objects, range(on_disk))
        filled[proxy] = time.monotonic()
    for proxy in proxies:
        proxy.finish_storing(filled[proxy])

    def load(proxy: Proxy) -> LoadResult:
        done = bench.misses(proxy, Load(objects, "unique", [next_number[proxy]]))
        next_number[proxy] = done.next_number
        return done

    def run(proxy: Proxy) -> Figures:
        figures = bench.timed(proxy, lambda: load(proxy), stores=True)
        # These are too old for the memory tier, and too young to have been evicted by age.
        end = next_number[proxy] - in_memory
        sample = range(end - in_memory, end, 10)
        figures["stored_share"] = 1 - proxy.fetch(objects, sample) / len(sample)
        proxy.processes.wait_until_quiet()
        return figures

    results = bench.interleave(proxies, run)
    for proxy, result in zip(proxies, results):
        proxy.check_log()
        stored = result.figures()["stored_share"]
        check(stored >= 0.5, f"{proxy.name} stored only {stored:.0%} of its misses")
    return results


def tunnel_throughput(bench: Bench) -> list[Result]:
    exchange = bench.origin.objects("private", 8 * MIB, variants=1).exchange(0)

    def download(tunnels: list[socket.socket]) -> LoadResult:
        start = time.monotonic()
        size = client.download(tunnels, exchange, bench.options.seconds)
        return LoadResult(size / MIB, time.monotonic() - start)

    def run(proxy: Proxy) -> Figures:
        with ExitStack() as stack:
            tunnels = [stack.enter_context(client.connect(proxy.port)) for _ in range(TUNNELS)]
            for tunnel in tunnels:
                client.open_tunnel(tunnel, bench.origin.authority)
            figures = bench.timed(proxy, lambda: download(tunnels))
            for tunnel in tunnels:
                client.fetch(tunnel, exchange)
        proxy.unlogged += TUNNELS
        return figures

    proxies = bench.start_chosen(Setup(), tunnels=True)
    results = bench.interleave(proxies, run)
    for proxy in proxies:
        proxy.check_log()
    return results


def idle_memory(bench: Bench, tunnels: bool) -> list[Result]:
    """Measures each proxy's memory for an idle connection that has carried one response."""
    size = 256 * KIB if tunnels else 16 * KIB
    objects = bench.origin.objects("static", size, variants=1)
    count = bench.options.scaled(4000)

    def hold(proxy: Proxy, stack: ExitStack, count: int) -> list[socket.socket]:
        held = []
        for i in range(count):
            # Several addresses, since a proxy may limit the connections of one client.
            held.append(stack.enter_context(client.connect(proxy.port, f"127.0.1.{i % 100 + 1}")))
            if tunnels:
                client.open_tunnel(held[-1], bench.origin.authority)
            client.fetch(held[-1], objects.exchange(0))
        proxy.unlogged += count
        time.sleep(0.5)
        proxy.processes.wait_until_quiet()
        return held

    def measure(proxy: Proxy) -> Result:
        processes = proxy.processes
        with ExitStack() as stack:
            hold(proxy, stack, count // 10)  # Keeps one-time allocations out of the measurement.
            memory, descriptors = processes.memory("Anonymous"), processes.descriptors()
            held = hold(proxy, stack, count)
            figures = {
                "memory_mib": processes.memory() / MIB,
                "idle_kib": (processes.memory("Anonymous") - memory) / count / KIB,
                "idle_descriptors": (processes.descriptors() - descriptors) / count}
            check(all(map(client.is_open, held)), f"{proxy.name} closed idle connections")
        proxy.check_log()
        return Result(proxy.name, once=figures)

    proxies = bench.start_chosen(Setup(object_size=size), tunnels)
    for proxy in proxies:
        proxy.fetch(objects, [0])
    return [measure(proxy) for proxy in proxies]
