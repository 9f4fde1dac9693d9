"""How each proxy is configured and started, and what its access log holds."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import client
from common import HERE, KIB, MIB, Options, check, configure, ports, wait_for
from origin import Objects, Origin
from processes import Processes, uninterrupted


@dataclass(frozen=True)
class Setup:
    """The sizes that all proxies get in a row, and the work that the peers are tuned for."""

    memory_mib: int = 512
    disk_mib: int = 1024
    object_size: int = 16 * KIB
    needs_disk: bool = False
    only_hits: bool = True


def version_printed_by(command: Sequence[str | Path]) -> str:
    output = subprocess.run(command, capture_output=True, text=True, check=False)
    match = re.search(r"\d+(\.\d+)+", output.stdout + output.stderr)
    return match[0] if match else "unknown"


class Proxy(ABC):
    title: str
    version_command: list[str]
    can_tunnel = True
    logs_memory_hits = True
    # The share of requests for stored objects that is allowed to miss.
    allowed_miss_share = 0.0
    # How long after a miss the proxy may still begin to write or to evict.
    deferral_seconds = 0.0

    def __init__(self, options: Options, origin: Origin, setup: Setup, work: Path) -> None:
        self.options = options
        self.origin = origin
        self.setup = setup
        self.name = self.title
        self.port = next(ports)
        self.directory = work / str(self.port)
        self.shm = Path("/dev/shm") / str(self.port)
        self.directory.mkdir()
        self.shm.mkdir()
        self.processes = Processes(self.title, self.directory, {options.proxy_core})
        self.unlogged = 0  # Requests that were answered since the last check of the log.
        self.log_position = 0

    @classmethod
    def version(cls, options: Options) -> str:
        return version_printed_by(cls.version_command)

    @abstractmethod
    def launch(self) -> None:
        """Starts the processes, and need not wait for them."""

    def configure(self, template: str, **more: object) -> Path:
        return configure(template, self.directory, {
            "port": self.port, "origin_port": self.origin.port, "dir": self.directory,
            "shm": self.shm, "memory_mib": self.setup.memory_mib,
            "disk_mib": self.setup.disk_mib, **more})

    def wait_until_listening(self) -> None:
        def listening() -> bool:
            self.processes.check_running()
            return client.listens(self.port)

        check(wait_for(listening, 60, step=0.005), f"{self.name} does not listen")

    def wait_until_ready(self) -> None:
        self.wait_until_listening()
        self.fetch(self.origin.objects("private", KIB), [0])
        self.processes.pin()

    def remove(self) -> None:
        with uninterrupted():
            self.processes.kill()
            shutil.rmtree(self.directory, ignore_errors=True)
            shutil.rmtree(self.shm, ignore_errors=True)

    def fetch(self, objects: Objects, numbers: Iterable[int]) -> int:
        """Checks the body of each, and returns how many requests reached the origin."""
        before = self.origin.requests()
        self.unlogged += client.fetch_all(self.port, map(objects.exchange, numbers))
        return self.origin.requests() - before

    def storable_together(self, objects: Objects, numbers: Sequence[int]) -> Sequence[int]:
        """Those of the objects that its disk can hold together."""
        return numbers

    def has_backlog(self) -> bool:
        return False

    def finish_storing(self, last_miss: float) -> None:
        """Waits for the writes and evictions after misses. `last_miss` is a monotonic time."""
        time.sleep(max(0, last_miss + self.deferral_seconds - time.monotonic()))
        done = wait_for(lambda: not self.has_backlog(), 120, step=0.25)
        check(done, f"{self.name} does not catch up with its misses")
        self.processes.wait_until_quiet()

    def flush_log(self) -> None:
        """Does nothing by default: most proxies flush their log within a second or two."""

    def check_log(self) -> float:
        """Checks that each request since the last call was logged. Returns the memory-hit share."""
        lines = memory_hits = 0

        def complete() -> bool:
            nonlocal lines, memory_hits
            with suppress(FileNotFoundError), (self.directory / "access.log").open("rb") as log:
                log.seek(self.log_position)
                text = log.read()
                end = text.rfind(b"\n") + 1
                lines += text.count(b"GET http://", 0, end) + text.count(b" CONNECT ", 0, end)
                memory_hits += text.count(b" TCP_MEM_HIT", 0, end)
                self.log_position += end
            return lines >= self.unlogged

        self.flush_log()
        logged = wait_for(complete, 20)
        check(logged, f"{self.name} logged {lines} lines for {self.unlogged} requests")
        self.unlogged = 0
        return memory_hits / max(1, lines)


class Sepia(Proxy):
    title = "Sepia"
    deferral_seconds = 4.5

    def __init__(self, options: Options, origin: Origin, setup: Setup, work: Path) -> None:
        super().__init__(options, origin, setup, work)
        self.admin_port = next(ports)
        self.flags = list(options.sepia_flags)

    @classmethod
    def binary(cls, options: Options) -> Path:
        return options.sepia

    @classmethod
    def version(cls, options: Options) -> str:
        return version_printed_by([cls.binary(options), "--version"])

    def launch(self) -> None:
        self.processes.start(
            self.binary(self.options), "serve", "--listen", f"127.0.0.1:{self.port}",
            "--admin-listen", f"127.0.0.1:{self.admin_port}", "--access-log", "access.log",
            "--cache-dir", "cache", "--cache-size", f"{self.setup.disk_mib}MiB",
            "--memory-size", f"{self.setup.memory_mib}MiB", "--set", "dns.servers=127.0.0.1:9",
            "--set", f"access.connect_ports={self.origin.port}", *self.flags)

    def stats(self, section: str) -> Any:
        with client.connect(self.admin_port) as connection:
            request = b"GET /api/v1/stats HTTP/1.1\r\nHost: localhost\r\n\r\n"
            return json.loads(client.ask(connection, request).body)[section]

    def has_backlog(self) -> bool:
        cache = self.stats("cache")
        check(not cache["disk_failure"], f"Sepia's disk failed: {cache['disk_failure']}")
        return bool(cache["fills"] or cache["pending"] or not cache["index_loaded"])


class Baseline(Sepia):
    """A second build of Sepia, to compare with the first in the same run."""

    title = "Baseline"

    @classmethod
    def binary(cls, options: Options) -> Path:
        assert options.baseline
        return options.baseline


class Squid(Proxy):
    title = "Squid"
    version_command = ["squid", "-v"]
    allowed_miss_share = 0.001  # The rock store loses an object now and then.

    def launch(self) -> None:
        # A slot holds a 16 KiB body with its head.
        rock = f"cache_dir rock {self.directory}/cache {self.setup.disk_mib} slot-size={17 * KIB}"
        file = self.configure("squid.conf", cache_dir=rock if self.setup.needs_disk else "")
        squid = ["squid", "-N", "-n", f"bench{self.port}", "-f", file]
        if self.setup.needs_disk:
            self.processes.run(*squid, "-z")
        self.processes.start(*squid, "-F", "-d", 1)

    def storable_together(self, objects: Objects, numbers: Sequence[int]) -> Sequence[int]:
        """The rock store keeps only one of the objects that hash to the same place."""
        self.fetch(objects, numbers)
        with client.connect(self.port) as connection:
            return [number for number in numbers if objects.is_cached(connection, number)]

    def flush_log(self) -> None:
        self.processes.started[0].send_signal(signal.SIGUSR1)


class TrafficServer(Proxy):
    title = "Traffic Server"
    version_command = ["traffic_server", "--version"]

    def launch(self) -> None:
        for template in (HERE / "conf" / "trafficserver").iterdir():
            self.configure(f"trafficserver/{template.name}")
        for unused in ("remap", "plugin", "cache", "parent", "ssl_multicert", "hosting", "volume"):
            (self.directory / f"{unused}.config").touch()
        self.processes.start("traffic_server", f"--run-root={self.directory}/runroot.yaml")


class Nginx(Proxy):
    title = "nginx"
    version_command = ["nginx", "-v"]
    can_tunnel = False
    logs_memory_hits = False

    def launch(self) -> None:
        configuration = self.configure(
            "nginx.conf",
            sendfile="on" if self.setup.object_size > 16 * KIB else "off",
            open_file_cache="max=16000 inactive=1h" if self.setup.only_hits else "off")
        self.processes.start("nginx", "-p", self.directory, "-c", configuration, "-e", "stderr")

    def has_backlog(self) -> bool:
        """The cache manager sleeps for up to ten seconds, while the cache outgrows its limit."""
        size = 0
        for folder, _, names in os.walk(self.directory / "cache"):
            for name in names:
                with suppress(FileNotFoundError):
                    size += os.stat(f"{folder}/{name}").st_blocks * 512
        return size > self.setup.disk_mib * MIB


class Varnish(Proxy):
    title = "Varnish"
    version_command = ["varnishd", "-V"]
    can_tunnel = False
    logs_memory_hits = False

    def launch(self) -> None:
        storage = f"malloc,{self.setup.memory_mib}m"
        if self.setup.needs_disk:
            storage = f"file,{self.directory}/cache,{self.setup.disk_mib}m"
        lines = (HERE / "conf" / "varnish.params").read_text().splitlines()
        parameters = [f"-p{line}" for line in lines if not line.startswith("#")]
        self.processes.start(
            "varnishd", "-F", "-j", "none", "-n", self.shm, "-a", f"127.0.0.1:{self.port}",
            "-T", "none", "-f", self.configure("varnish.vcl"), "-s", storage, *parameters)
        self.processes.start("varnishncsa", "-n", self.shm, "-t", 60, "-w", "access.log")

    def wait_until_ready(self) -> None:
        """varnishncsa misses the requests that come before it has attached."""
        def logging() -> bool:
            Proxy.wait_until_ready(self)
            return log.exists() and log.stat().st_size > 0

        log = self.directory / "access.log"
        check(wait_for(logging, 60, step=0.2), "varnishncsa does not log")
        self.unlogged = 0


PROXIES: dict[str, type[Proxy]] = {
    "sepia": Sepia, "baseline": Baseline, "squid": Squid, "trafficserver": TrafficServer,
    "nginx": Nginx, "varnish": Varnish,
}
