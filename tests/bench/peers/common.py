"""What all parts of the benchmark share: options, results, checks and templates."""

import itertools
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

KIB = 1024
MIB = 1024 * KIB
HERE = Path(__file__).resolve().parent

# The benchmark has its own network namespace, so these ports are free. They lie below the ephemeral
# range.
ports = itertools.count(10000)

Figures = dict[str, float]


@dataclass(frozen=True)
class Options:
    rows: list[str]
    proxies: list[str]
    rounds: int
    seconds: int
    connections: int
    scale: float
    sepia: Path
    baseline: Path | None
    sepia_flags: list[str]
    during: str | None
    json: Path | None
    proxy_core: int
    load_core: int

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))


@dataclass
class Result:
    """One line of the table: a proxy, or one arrangement of Sepia, in one row."""

    subject: str
    runs: list[Figures] = field(default_factory=list)
    once: Figures = field(default_factory=dict)

    def figures(self) -> Figures:
        """The median of each figure of the runs, and the figures that were measured once."""
        names = self.runs[0] if self.runs else {}
        return {n: statistics.median(run[n] for run in self.runs) for n in names} | self.once


class CheckFailed(Exception):
    """The figures of this row cannot be trusted."""


def check(condition: bool, failure: str) -> None:
    if not condition:
        raise CheckFailed(failure)


def wait_for(condition: Callable[[], bool], seconds: float, step: float = 0.05) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(step)
    return True


def progress(message: str) -> None:
    print(f"bench: {message}", file=sys.stderr, flush=True)


def configure(template: str, directory: Path, values: Mapping[str, object]) -> Path:
    """Copies conf/TEMPLATE, or an absolute path, into the directory, with each @name@ filled in."""
    source = HERE / "conf" / template
    text = source.read_text()
    for name, value in values.items():
        text = text.replace(f"@{name}@", str(value))
    target = directory / source.name
    target.write_text(text)
    return target
