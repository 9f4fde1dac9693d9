"""The list of benchmarks, each a row of the results table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import peer_rows
import sepia_rows
from bench import Bench
from common import KIB, Result


@dataclass(frozen=True)
class Row:
    title: str
    run: Callable[[Bench], list[Result]]
    only_sepia: bool = False


def hit_row(title: str, kib: int, count: int) -> Row:
    return Row(title, partial(peer_rows.memory_hits, size=kib * KIB, count=count))


ROWS = {
    "hit-1k": hit_row("1 KiB hits, one object", 1, 1),
    "hit-1k-zipf": hit_row("1 KiB hits, Zipf", 1, 10_000),
    "hit-16k": hit_row("16 KiB hits, one object", 16, 1),
    "hit-16k-zipf": hit_row("16 KiB hits, Zipf", 16, 10_000),
    "hit-256k": hit_row("256 KiB hits", 256, 1),
    "disk": Row("16 KiB disk hits", peer_rows.disk_hits),
    "uncacheable": Row("16 KiB uncacheable", peer_rows.uncacheable),
    "miss": Row("16 KiB misses, full cache", peer_rows.storable_misses),
    "connect": Row("CONNECT, in MiB", peer_rows.tunnel_throughput),
    "html": Row("Hits beside misses", sepia_rows.busy_parser, only_sepia=True),
    "million": Row("Hits among many objects", sepia_rows.many_objects, only_sepia=True),
    "idle": Row("Idle connections", partial(peer_rows.idle_memory, tunnels=False)),
    "idle-tunnel": Row("Idle tunnels", partial(peer_rows.idle_memory, tunnels=True)),
    "threads": Row("Hits, unpinned", sepia_rows.second_thread, only_sepia=True),
}
