"""Measures the CPU time of a hit on a 1 MiB range of a large file."""

from dataclasses import dataclass

import client
from bench import Bench
from common import MIB, Result
from download_caches import CACHES
from origin import Objects
from proxies import Setup
from wrk import Load

FILE_SIZE = 64 * MIB


@dataclass(frozen=True)
class Ranges(Objects):
    """The 1 MiB ranges of one file, each numbered by its offset."""

    @property
    def size(self) -> int:
        return MIB

    @property
    def head(self) -> str:
        whole = super().head + "00" + super().tail()
        return whole.removesuffix("\r\n") + "Range: bytes="

    def tail(self, fields: str = "") -> str:
        return f"\r\n{fields}\r\n"

    def exchange(self, number: int, fields: str = "") -> client.Exchange:
        request = f"{self.head}{number}-{number + MIB - 1}{self.tail(fields)}"
        return client.Exchange(request.encode(), self.bodies[0][number:number + MIB], 206)


def range_hits(bench: Bench, shift: int) -> list[Result]:
    """Each range starts `shift` bytes after a multiple of 1 MiB. The cache has seen only ranges."""
    file = bench.origin.objects("static", FILE_SIZE, variants=1)
    offsets = range(shift, FILE_SIZE - MIB + 1, MIB)
    load = Load(Ranges(file.authority, file.path, file.bodies), "uniform", offsets, range_size=MIB)
    # Squid does not store ranges, so it has no such hits.
    proxies = [bench.create(CACHES[name], Setup())
               for name in bench.options.proxies if name != "squid"]
    bench.start(proxies)
    bench.warm(proxies, load)
    results = bench.interleave(proxies, lambda proxy: bench.hits(proxy, load))
    for proxy in proxies:
        proxy.fetch(load.objects, load.numbers)
        proxy.check_log()
    return results
