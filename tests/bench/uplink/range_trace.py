"""Reads a trace of range requests, and takes a sample of its files."""

import gzip
from dataclasses import dataclass
from pathlib import Path

from common import MIB
from files import File, Span


@dataclass(frozen=True)
class Trace:
    step: int
    requests: list[Span]

    @classmethod
    def read(cls, path: Path, step: int) -> "Trace":
        """Keeps the files whose number is a multiple of `step`, each with all of its requests.

        After a line of headings, each line has a file's number, a first byte and a last byte. A
        file is taken to end at the last byte that is asked of it. Raises ValueError or OSError.
        """
        rows = []
        sizes: dict[int, int] = {}
        with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as lines:
            next(lines, None)
            for line_number, line in enumerate(lines, start=2):
                words = line.split()
                if len(words) != 3 or not all(map(str.isdecimal, words)):
                    raise ValueError(f"line {line_number} is not three whole numbers")
                number, first, last = map(int, words)
                if last < first:
                    raise ValueError(f"the range on line {line_number} ends before it starts")
                if number % step == 0:
                    rows.append((number, first, last + 1))
                    sizes[number] = max(sizes.get(number, 0), last + 1)
        if not rows:
            raise ValueError(f"no file has a number that is a multiple of {step}")
        return cls(step, [Span(File(n, sizes[n]), start, end) for n, start, end in rows])

    @property
    def files(self) -> set[File]:
        return {span.file for span in self.requests}

    def distinct_bytes(self) -> int:
        """The bytes that are asked for, each counted once."""
        total = 0
        covered: dict[File, int] = {}
        for span in sorted(self.requests, key=lambda span: span.start):
            reached = covered.get(span.file, 0)
            total += max(0, span.end - max(span.start, reached))
            covered[span.file] = max(reached, span.end)
        return total

    def describe(self) -> str:
        whole = sum(file.size for file in self.files)
        return (f"The install is the {len(self.files):,} files of the trace whose number is a "
                f"multiple of {self.step}: {len(self.requests):,} requests for "
                f"{self.distinct_bytes() / MIB:,.0f} MiB of their {whole / MIB:,.0f} MiB.")
