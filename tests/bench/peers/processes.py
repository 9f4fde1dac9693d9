"""Starts, pins, measures, pauses and ends a server with all of its threads and children."""

import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from common import KIB, check, wait_for

# Each server sees itself as an ordinary user, so none tries to change to an account of its own.
UNPRIVILEGED = ["unshare", "--map-user=65534", "--map-group=65534"]
ENDED = (FileNotFoundError, ProcessLookupError)


def threads_of(pid: int) -> list[int]:
    with suppress(*ENDED):
        return [int(name) for name in os.listdir(f"/proc/{pid}/task")]
    return []


def stat_of(pid: int) -> list[str]:
    """The fields of /proc/PID/stat, from the third on."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def cpu_seconds_of(pid: int) -> float:
    """Counts threads that have ended, and children that were waited for."""
    process_clock = (~pid << 3) | 2  # What clock_getcpuclockid(3) returns.
    with suppress(OSError):
        children_ticks = sum(map(int, stat_of(pid)[13:15]))
        return time.clock_gettime(process_clock) + children_ticks / os.sysconf("SC_CLK_TCK")
    return 0


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds back a second Ctrl-C, which would leave servers behind."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Processes:
    """The programs that make up one server, and their descendants."""

    def __init__(self, name: str, directory: Path, cores: set[int]) -> None:
        self.name = name
        self.directory = directory
        self.cores = cores
        self.output = directory / "output"
        self.started: list[subprocess.Popen[bytes]] = []

    def start(self, *command: object) -> None:
        pinned = ["taskset", "--cpu-list", ",".join(map(str, self.cores))]
        environment = {k: v for k, v in os.environ.items() if not k.startswith("SEPIA_")}
        with self.output.open("ab") as output:
            self.started.append(subprocess.Popen(
                [*UNPRIVILEGED, *pinned, *map(str, command)], cwd=self.directory, env=environment,
                stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True))

    def run(self, *command: object) -> None:
        """Runs a command to its end."""
        self.start(*command)
        status = self.started[-1].wait()
        self.started.pop()
        check(status == 0, f"{command[0]} failed: {self.output_tail()}")

    def output_tail(self) -> str:
        return "\n".join(self.output.read_text(errors="replace").splitlines()[-10:])

    def check_running(self) -> None:
        if any(process.poll() is not None for process in self.started):
            check(False, f"{self.name} has ended: {self.output_tail()}")

    def pids(self) -> list[int]:
        children: dict[int, list[int]] = {}
        for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
            with suppress(*ENDED):
                children.setdefault(int(stat_of(pid)[1]), []).append(pid)
        found = [process.pid for process in self.started if process.returncode is None]
        for pid in found:
            found.extend(children.get(pid, []))
        return found

    def threads(self) -> list[int]:
        return [thread for pid in self.pids() for thread in threads_of(pid)]

    def pin(self) -> None:
        """Traffic Server sets the affinity of its threads itself, so this follows each start."""
        for thread in self.threads():
            with suppress(*ENDED):
                os.sched_setaffinity(thread, self.cores)

    def check_pinned(self) -> None:
        for thread in self.threads():
            with suppress(*ENDED):
                cores = os.sched_getaffinity(thread)
                check(cores == self.cores, f"a thread of {self.name} may run on cores {cores}")

    def cpu_seconds(self) -> float:
        return sum(map(cpu_seconds_of, self.pids()))

    def memory(self, kind: str = "Pss") -> int:
        """The bytes of one kind in smaps_rollup. Pss counts a page that is shared only once."""
        total = 0
        for pid in self.pids():
            with suppress(*ENDED):
                for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines():
                    if line.startswith(f"{kind}:"):
                        total += int(line.split()[1]) * KIB
        return total

    def descriptors(self) -> int:
        return sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in self.pids())

    def wait_until_quiet(self) -> None:
        """Waits until the server uses under 5% of a core, and none of its threads is busy."""
        def quiet() -> bool:
            before = self.cpu_seconds()
            time.sleep(0.1)
            return self.cpu_seconds() - before < 0.005 and not self.working()

        check(wait_for(quiet, 120, step=0), f"{self.name} stays busy without load")

    def working(self) -> bool:
        for thread in self.threads():
            with suppress(*ENDED):
                if stat_of(thread)[0] in "RD":
                    return True
        return False

    def send(self, number: signal.Signals) -> None:
        for pid in self.pids():
            with suppress(*ENDED):
                os.kill(pid, number)

    def pause(self) -> None:
        self.send(signal.SIGSTOP)

    def resume(self) -> None:
        self.send(signal.SIGCONT)

    def shut_down(self) -> None:
        """Ends the server as an operator would."""
        for process in self.started:
            process.terminate()
            check(wait_for(lambda: process.poll() == 0, 60), f"{self.name} did not end cleanly")
        self.started.clear()

    def kill(self) -> None:
        with uninterrupted():
            self.pause()  # So that no supervisor replaces a child.
            self.send(signal.SIGKILL)
            for process in self.started:
                process.wait()
            self.started.clear()
