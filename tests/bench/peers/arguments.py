"""The command-line options that the peer benchmark and the uplink benchmark have in common."""

import argparse
import fnmatch
import os
import shlex
from collections.abc import Callable, Collection
from dataclasses import fields
from pathlib import Path
from typing import Any

from common import HERE, Options


def some_of(names: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        chosen = set()
        for pattern in text.split(","):
            if not (matches := fnmatch.filter(names, pattern)):
                raise argparse.ArgumentTypeError(f"'{pattern}' is none of {', '.join(names)}")
            chosen.update(matches)
        return [name for name in names if name in chosen]

    return parse


def positive(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive whole number")
    return int(text)


def absolute(path: str) -> Path:
    return Path(path).resolve()


def add_options(parser: argparse.ArgumentParser, rows: Collection[str],
                proxies: Collection[str]) -> None:
    add = parser.add_argument
    peers = [name for name in proxies if name != "baseline"]
    add("--rows", type=some_of(rows), default=list(rows), metavar="A,B",
        help=f"names, or patterns with '*': {', '.join(rows)}")
    add("--proxies", type=some_of(peers), default=peers, metavar="A,B", help=", ".join(peers))
    add("--rounds", type=positive, default=3, metavar="N", help="timed runs of each proxy (3)")
    add("--seconds", type=positive, default=2, metavar="N", help="the length of a timed run (2)")
    add("--connections", type=positive, default=64, metavar="N", help="wrk's connections (64)")
    add("--sepia", type=absolute, default=HERE.parents[2] / "build/sepia", metavar="FILE",
        help="the binary (build/sepia)")
    add("--baseline", type=absolute, metavar="FILE",
        help="a second Sepia binary, measured beside the first")
    add("--sepia-flags", type=shlex.split, default=[], metavar="FLAGS",
        help="more flags, as in --sepia-flags='--policy lru'")
    add("--during", metavar="COMMAND",
        help="a shell command that starts before each timed run and gets SIGINT after it; "
             "{pid}, {row}, {proxy} and {round} are filled in")
    add("--json", type=Path, metavar="FILE", help="also write the figures of every run there")
    parser.set_defaults(scale=1)


def checked_options(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> Options:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        parser.error("two cores are needed: one for the proxy, and one for the load")
    for binary in (arguments.sepia if "sepia" in arguments.proxies else None, arguments.baseline):
        if binary and not os.access(binary, os.X_OK):
            parser.error(f"{binary} is not a program")
    if arguments.json and not os.access(arguments.json.parent, os.W_OK):
        parser.error(f"cannot write in {arguments.json.parent}")
    if arguments.baseline:
        arguments.proxies.insert(1, "baseline")
    values: dict[str, Any] = vars(arguments)
    values |= {"proxy_core": cores[-1], "load_core": cores[0]}
    return Options(**{field.name: values[field.name] for field in fields(Options)})
