"""Collects the uplink benchmark's results, and writes them as Markdown and as JSON."""

import json
from dataclasses import dataclass, field

from common import Figures
from report import line


@dataclass
class Table:
    heading: str
    figure: str  # The one that the Markdown shows.
    form: str
    rows: dict[str, dict[str, Figures]] = field(default_factory=dict)  # By title, then by proxy.

    def add(self, title: str, proxy: str, figures: Figures) -> None:
        self.rows.setdefault(title, {})[proxy] = figures

    def markdown(self, proxies: list[str]) -> list[str]:
        shown = [name for name in proxies if any(name in row for row in self.rows.values())]
        lines = ["", line([self.heading, *shown]), line(["---", *["---:"] * len(shown)])]
        for title, row in self.rows.items():
            cells = [self.form.format(row[name][self.figure]) if name in row else "failed"
                     for name in shown]
            lines.append(line([title, *cells]))
        return lines if self.rows else []


class Tables:
    def __init__(self, conditions: str, proxies: list[str]) -> None:
        self.conditions = conditions
        self.proxies = proxies
        self.uplink = Table("Origin bytes over the least possible", "ratio", "{:.2f}")
        self.cpu = Table("CPU time for a hit, µs", "microseconds", "{:,.0f}")
        self.failures: dict[str, str] = {}

    def markdown(self) -> str:
        lines = [self.conditions]
        for table in (self.uplink, self.cpu):
            lines += table.markdown(self.proxies)
        for subject, failure in self.failures.items():
            lines += ["", f"**{subject} failed a check:** {failure}"]
        return "\n".join(lines)

    def json(self) -> str:
        document = {"conditions": self.conditions, "uplink": self.uplink.rows,
                    "cpu": self.cpu.rows, "failures": self.failures}
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
