"""The downloads for which the uplink benchmark counts the origin's bytes."""

import random
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass

from common import MIB, check
from counting_origin import CountingOrigin
from downloader import Downloader
from files import File, Span
from proxies import Proxy
from range_trace import Trace

LARGE = File(1, 100 * MIB)
MEDIUM = File(2, 32 * MIB)
SIGNED = File(3, 32 * MIB, signed=True)
INSTALL_CONNECTIONS = 8


@dataclass(frozen=True)
class Clients:
    """Makes the clients of one proxy and one origin."""

    proxy: Proxy
    origin: CountingOrigin

    @contextmanager
    def one(self) -> Iterator[Downloader]:
        with closing(Downloader(self.proxy.port, self.origin.authority)) as downloader:
            yield downloader

    @contextmanager
    def together(self, count: int, work: Callable[[Downloader, int], None]) -> Iterator[None]:
        """Runs `count` numbered clients at once. Leaving the block waits for them."""
        def run(number: int) -> None:
            with self.one() as downloader:
                work(downloader, number)

        with ThreadPoolExecutor(count) as pool:
            results = pool.map(run, range(count))
            yield
            list(results)


@dataclass(frozen=True)
class Case:
    titles: list[str]  # `run` is repeated on the same cache for each title.
    run: Callable[[Clients], None]
    files: Collection[File]
    least_bytes: int  # The fewest that an empty cache could fetch.
    # For each response. Without a limit, a download would end before other clients could share it.
    bytes_per_second: int | None = 50 * MIB


def one_range(clients: Clients) -> None:
    with clients.one() as downloader:
        downloader.get_range(Span(LARGE, 50 * MIB, 51 * MIB))


def shuffled_ranges(clients: Clients) -> None:
    def read_all(downloader: Downloader, number: int) -> None:
        starts = list(range(0, LARGE.size, MIB))
        random.Random(number).shuffle(starts)
        for start in starts:
            downloader.get_range(Span(LARGE, start, start + MIB))

    with clients.together(12, read_all):
        pass


def interrupted(clients: Clients) -> None:
    with clients.one() as downloader:
        reached = downloader.get_start(LARGE, LARGE.size // 2)
        check(reached == LARGE.size // 2, f"the download was cut at {reached}")
        clients.origin.wait_until_idle()
        downloader.resume(LARGE, reached)


def cut_by_origin(clients: Clients) -> None:
    def download(downloader: Downloader, _: int) -> None:
        downloader.resume(MEDIUM, downloader.get_start(MEDIUM, MEDIUM.size))

    origin = clients.origin
    origin.cut_at = MEDIUM.size * 3 // 10
    origin.may_answer.clear()
    with clients.together(30, download):
        time.sleep(1)  # For every client's request to reach the proxy.
        origin.may_answer.set()
    check(origin.cut_at is None, "the origin cut no response")


def signed_links(clients: Clients) -> None:
    for number in range(5):
        with clients.one() as downloader:
            downloader.get_whole(SIGNED, query=SIGNED.signed_query(f"user{number}"))
        clients.origin.wait_until_idle()
    with clients.one() as downloader:
        status = downloader.ask(SIGNED, {}, SIGNED.signed_query("user0")[:-4] + "0000").status
        check(status == 403, f"a link with a wrong signature was answered with {status}")


def no_cache(clients: Clients) -> None:
    for _ in range(5):
        with clients.one() as downloader:
            downloader.get_whole(MEDIUM, {"Cache-Control": "no-cache"})
        clients.origin.wait_until_idle()


def install_case(trace: Trace) -> Case:
    def install(clients: Clients) -> None:
        requests = iter(trace.requests)

        def take_turns(downloader: Downloader, _: int) -> None:
            for span in requests:
                downloader.get_range(span)

        with clients.together(INSTALL_CONNECTIONS, take_turns):
            pass

    return Case(["A game install", "The same install again"], install, trace.files,
                trace.distinct_bytes(), bytes_per_second=None)


CASES = {
    "range": Case(["One 1 MiB range of a 100 MiB file"], one_range, [LARGE], MIB),
    "shuffled": Case(["12 clients read one cold file in shuffled 1 MiB ranges"], shuffled_ranges,
                     [LARGE], LARGE.size),
    "resumed": Case(["A download is interrupted and resumed"], interrupted, [LARGE], LARGE.size),
    "cut": Case(["The origin cuts a download that 30 clients share"], cut_by_origin, [MEDIUM],
                MEDIUM.size),
    "signed": Case(["Five clients, each with its own signed link"], signed_links, [SIGNED],
                   SIGNED.size),
    "no-cache": Case(["Five clients that send `no-cache`"], no_cache, [MEDIUM], MEDIUM.size),
}
