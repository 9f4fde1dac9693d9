"""The list of benchmarks, each a row of the results table, with their targets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import peer_rows
import sepia_rows
import targets
from bench import Bench
from common import KIB, Result
from targets import Target, speedup


@dataclass(frozen=True)
class Row:
    title: str
    run: Callable[[Bench], list[Result]]
    targets: list[Target]
    only_sepia: bool = False


def hit_row(title: str, kib: int, count: int, goals: list[Target]) -> Row:
    return Row(title, partial(peer_rows.memory_hits, size=kib * KIB, count=count), goals)


SMALL_HITS = [speedup(1.5), speedup(1.75, "nginx"), targets.P99]

ROWS = {
    "hit-1k": hit_row("1 KiB hits, one object", 1, 1, SMALL_HITS),
    "hit-1k-zipf": hit_row("1 KiB hits, Zipf", 1, 10_000, SMALL_HITS),
    "hit-16k": hit_row("16 KiB hits, one object", 16, 1, SMALL_HITS),
    "hit-16k-zipf": hit_row("16 KiB hits, Zipf", 16, 10_000, SMALL_HITS),
    "hit-256k": hit_row("256 KiB hits", 256, 1, [speedup(1), speedup(1.2, "nginx")]),
    "disk": Row("16 KiB disk hits", peer_rows.disk_hits, [speedup(1), speedup(2, "Squid")]),
    "uncacheable": Row("16 KiB uncacheable", peer_rows.uncacheable, [speedup(1)]),
    "miss": Row("16 KiB misses, full cache", peer_rows.storable_misses, [speedup(1.5, "Squid")]),
    "connect": Row("CONNECT, in MiB", peer_rows.tunnel_throughput, [speedup(2, "Squid")]),
    "html": Row("Hits beside misses", sepia_rows.busy_parser, targets.PARSER, only_sepia=True),
    "million": Row("Hits among many objects", sepia_rows.many_objects, targets.MANY_OBJECTS,
                   only_sepia=True),
    "idle": Row("Idle connections", partial(peer_rows.idle_memory, tunnels=False), [targets.IDLE]),
    "idle-tunnel": Row("Idle tunnels", partial(peer_rows.idle_memory, tunnels=True),
                       [targets.IDLE]),
    "threads": Row("Hits, unpinned", sepia_rows.second_thread, [targets.THREADS], only_sepia=True),
}
