"""Runs wrk with load.lua, and checks its report."""

import json
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from common import HERE, check
from origin import Objects

MAX_HEAD_SIZE = 1024


@dataclass(frozen=True)
class Load:
    objects: Objects
    order: Literal["zipf", "uniform", "unique"]
    numbers: Sequence[int]  # "unique" counts upward from the first.
    pause_ms: int = 0
    range_size: int = 0  # If set, each number is written as the byte range that starts at it.


@dataclass(frozen=True)
class LoadResult:
    """The work done in one run of a load."""

    amount: float  # Requests; for tunnels, MiB.
    seconds: float
    p99_ms: float | None = None
    next_number: int = 0


class Wrk:
    def __init__(self, process: subprocess.Popen[str], load: Load, subject: str) -> None:
        self.process = process
        self.load = load
        self.subject = subject

    def finish(self) -> LoadResult:
        output, _ = self.process.communicate()
        check(self.process.returncode == 0, f"wrk failed against {self.subject}: {output}")
        report = json.loads(output.splitlines()[-1])
        requests, errors = report["requests"], report["errors"]
        check(not any(errors.values()), f"wrk met errors from {self.subject}: {errors}")
        check(requests > 0, f"{self.subject} answered no request")
        size = self.load.objects.size
        unfinished = report["bytes"] - requests * (size + MAX_HEAD_SIZE)
        check(report["bytes"] > requests * size and unfinished < 1024 * size,
              f"{self.subject} sent {report['bytes']} bytes for {requests} bodies of {size}")
        return LoadResult(requests, report["microseconds"] / 1e6, report["p99"] / 1e3,
                          report["next"])


@contextmanager
def running(load: Load, subject: str, port: int, connections: int, seconds: int,
            seed: int) -> Iterator[Wrk]:
    """wrk runs on the cores of this process."""
    with tempfile.NamedTemporaryFile("w") as numbers:
        print(*load.numbers, sep="\n", file=numbers, flush=True)
        command = [
            "wrk", "--threads", 1, "--connections", connections, "--duration", seconds,
            "--timeout", 30, "--script", HERE / "load.lua", f"http://127.0.0.1:{port}", "--",
            load.objects.head, load.objects.tail(), load.order, numbers.name, load.pause_ms, seed,
            load.range_size]
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True,
                              stderr=subprocess.STDOUT, start_new_session=True) as process:
            try:
                yield Wrk(process, load, subject)
            finally:
                process.kill()
