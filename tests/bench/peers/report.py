"""Writes the results as Markdown and as JSON."""

import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from common import Options, Result
from proxies import PROXIES, Sepia
from rows import ROWS

COLUMNS = {
    "per_second": ("Requests/s", "{:,.0f}"),
    "per_cpu_second": ("Per CPU second", "{:,.0f}"),
    "sepia_ratio": ("Sepia over it", "{:.2f}"),
    "busy": ("Busy", "{:.0%}"),
    "p99_ms": ("p99, ms", "{:.2f}"),
    "memory_mib": ("Memory, MiB", "{:,.0f}"),
}

NOTES = {
    "memory_hit_share": "{:.0%} from memory",
    "stored_share": "{:.0%} found stored",
    "trailing_share": "{:.0%} of the CPU after the load",
    "misses_per_second": "{:.0f} misses/s",
    "analysed": "{:.0f} pages analysed",
    "shed": "{:.0f} shed",
    "pending": "{:.0f} pending at the end",
    "objects": "{:,.0f} objects",
    "bytes_per_object": "{:.0f} bytes each",
    "bytes_per_object_restarted": "{:.0f} after a restart",
    "first_request_seconds": "serves after {:.2f} s",
    "oldest_hit_seconds": "hits the oldest after {:.2f} s",
    "newest_hit_seconds": "the newest after {:.2f} s",
    "index_seconds": "all loaded after {:.1f} s",
    "idle_kib": "{:.1f} KiB each",
    "idle_descriptors": "descriptors: {:.1f}",
}


def line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def describe_machine(options: Options) -> str:
    """The versions of the proxies, and what they ran on."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kinds = [PROXIES[name] for name in options.proxies]
    versions = ", ".join(f"{kind.title} {kind.version(options)}" for kind in kinds)
    flags = f" Sepia has `{' '.join(options.sepia_flags)}`." if options.sepia_flags else ""
    return (f"{versions}.\n{model[1] if model else os.uname().machine}, {os.cpu_count()} cores, "
            f"Linux {os.uname().release.partition('-')[0]}.{flags}")


def describe(options: Options) -> str:
    text = (f"{describe_machine(options)} Medians of {options.rounds} × {options.seconds} s, "
            f"with {options.connections} connections.")
    if options.scale != 1:
        text += f" Counts are scaled by {options.scale:g}."
    return text


@dataclass
class Report:
    conditions: str
    results: dict[str, list[Result]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def figures_table(self) -> list[str]:
        lines = [line(["Work", "Proxy", *(title for title, _ in COLUMNS.values()), "Notes"]),
                 line(["---", "---", *["---:"] * len(COLUMNS), "---"])]
        for row, results in self.results.items():
            sepia = {result.subject: result.figures() for result in results}.get(Sepia.title, {})
            for i, result in enumerate(results):
                figures = result.figures()
                if "per_cpu_second" in sepia and result.subject != Sepia.title:
                    figures["sepia_ratio"] = sepia["per_cpu_second"] / figures["per_cpu_second"]
                cells = [form.format(figures[name]) if name in figures else ""
                         for name, (_, form) in COLUMNS.items()]
                notes = ", ".join(form.format(figures[name])
                                  for name, form in NOTES.items() if name in figures)
                lines.append(line(["" if i else ROWS[row].title, result.subject, *cells, notes]))
        return lines

    def markdown(self) -> str:
        lines = [self.conditions, "", *self.figures_table()]
        for row, failure in self.failures.items():
            lines += ["", f"**{ROWS[row].title} failed a check:** {failure}"]
        return "\n".join(lines)

    def json(self) -> str:
        rows = {row: {
            "results": {r.subject: {"figures": r.figures(), "runs": r.runs} for r in results},
        } for row, results in self.results.items()}
        document = {"conditions": self.conditions, "rows": rows, "failures": self.failures}
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
