"""Sepia's performance targets, and how each is checked against a benchmark's figures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from common import Figures
from sepia_rows import CONTROL, FEW, MANY, ONE_THREAD, PAGES, QUIET, TWO_THREADS

Subjects = dict[str, Figures]


@dataclass(frozen=True)
class Verdict:
    target: str
    goal: str
    measured: float
    unit: str
    met: bool | None  # None for a figure that has no limit.


@dataclass(frozen=True)
class Target:
    name: str  # "{fastest}" stands for the peer that does the most per CPU second.
    measure: Callable[[Subjects], float]
    bound: Literal["at least", "at most", None] = None
    limit: float = 0
    unit: str = "×"

    def judge(self, subjects: Subjects) -> Verdict | None:
        """Returns nothing if a proxy that the target needs was left out of the run."""
        try:
            measured = self.measure(subjects)
            name = self.name.format(fastest=fastest(subjects)) if "{" in self.name else self.name
        except KeyError:
            return None
        if self.bound is None:
            return Verdict(name, "", measured, self.unit, None)
        met = measured >= self.limit if self.bound == "at least" else measured <= self.limit
        goal = f"{self.bound} {self.limit:g} {self.unit}".rstrip()
        return Verdict(name, goal, measured, self.unit, met)


def fastest(subjects: Subjects) -> str:
    peers = [name for name in subjects if name != "Sepia"]
    return max(peers, key=lambda name: subjects[name]["per_cpu_second"], default="")


def ratio(figure: str, above: str, below: str | None) -> Callable[[Subjects], float]:
    """Without `below`, against the fastest peer."""
    return lambda subjects: subjects[above][figure] / subjects[below or fastest(subjects)][figure]


def worst(subject: str, *figures: str) -> Callable[[Subjects], float]:
    return lambda subjects: max(subjects[subject][figure] for figure in figures)


def speedup(factor: float, peer: str | None = None) -> Target:
    name = f"Per CPU second, against {peer or 'the fastest peer ({fastest})'}"
    return Target(name, ratio("per_cpu_second", "Sepia", peer), "at least", factor)


P99 = Target("p99, against {fastest}", ratio("p99_ms", "Sepia", None), "at most", 1)

PARSER = [
    Target("p99 beside HTML, against quiet", ratio("p99_ms", PAGES, QUIET), "at most", 2),
    Target("p99 beside HTML, against other misses", ratio("p99_ms", PAGES, CONTROL)),
    Target("Analyses shed in a run", worst(PAGES, "shed"), "at least", 1, ""),
]

MANY_OBJECTS = [
    Target("CPU for a hit, against a tenth of the objects", ratio("per_cpu_second", FEW, MANY),
           "at most", 1.15),
    Target("Memory for each object", worst(MANY, "bytes_per_object", "bytes_per_object_restarted"),
           "at most", 300, "bytes"),
    Target("From the start to a served request", worst(MANY, "first_request_seconds"),
           "at most", 1, "s"),
    Target("From the start to hits", worst(MANY, "oldest_hit_seconds", "newest_hit_seconds"),
           "at most", 5, "s"),
]

IDLE = Target("Memory for each", worst("Sepia", "idle_kib"), "at most", 8, "KiB")

THREADS = Target("Per CPU second, two threads against one",
                 ratio("per_cpu_second", TWO_THREADS, ONE_THREAD))
