"""The nginx origin, its bodies, and the requests that ask for them."""

import random
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import client
from common import check, configure, ports, wait_for
from processes import Processes

VARIANTS = 100

BROWSER_FIELDS = (
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0\r\n"
    "Accept: image/avif,image/webp,image/png,image/svg+xml,image/*;q=0.8,*/*;q=0.5\r\n"
    "Accept-Language: en-US,en;q=0.5\r\n"
    "Accept-Encoding: gzip, deflate\r\n"
    "Referer: http://www.example.org/articles/index.html\r\n"
    "Connection: keep-alive\r\n"
)


def article(size: int, seed: int) -> bytes:
    """HTML with text, links and images. It serves as the body of any other type too."""
    draw = random.Random(seed)
    words = ["".join(draw.choices("etaoinshrdlucm", k=draw.randint(3, 9))) for _ in range(300)]
    parts = [f'<!doctype html><html lang="en"><title>Article {seed}</title><body>']
    length = 0
    while length < size:
        text, name = " ".join(draw.choices(words, k=30)), draw.choice(words)
        parts.append(f'<p>{text} <a href="/{name}">{name}</a> <img src="/{name}.png"></p>\n')
        length += len(parts[-1])
    return "".join(parts).encode()[:size]


@dataclass(frozen=True)
class Objects:
    """Numbered URLs whose responses have one size and one set of fields."""

    authority: str
    path: str
    bodies: list[bytes]

    @property
    def size(self) -> int:
        return len(self.bodies[0])

    @property
    def head(self) -> str:
        """A request, up to the object's number."""
        return f"GET http://{self.authority}{self.path}"

    def tail(self, fields: str = "") -> str:
        return f" HTTP/1.1\r\nHost: {self.authority}\r\n{BROWSER_FIELDS}{fields}\r\n"

    def exchange(self, number: int, fields: str = "") -> client.Exchange:
        request = f"{self.head}{number:08}{self.tail(fields)}"
        return client.Exchange(request.encode(), self.bodies[number % len(self.bodies)])

    def is_cached(self, connection: socket.socket, number: int) -> bool:
        """Asks in such a way that a miss does not store the object."""
        exchange = self.exchange(number, "Cache-Control: only-if-cached\r\n")
        response = client.ask(connection, exchange.request)
        if response.status == 504:
            return False
        client.verify(response, exchange)
        return True


class Origin:
    def __init__(self, directory: Path, core: int) -> None:
        self.port = next(ports)
        self.authority = f"127.0.0.1:{self.port}"
        self.directory = directory
        self.processes = Processes("the origin", directory, {core})
        self.own_requests = 0

    def start(self) -> None:
        (self.directory / "bodies").mkdir(parents=True)
        configuration = configure("origin.conf", self.directory, {"port": self.port})
        self.processes.start("nginx", "-p", self.directory, "-c", configuration, "-e", "stderr")
        listening = wait_for(lambda: client.listens(self.port), 30)
        check(listening, f"the origin did not start: {self.processes.output_tail()}")

    def objects(self, kind: Literal["static", "private", "page"], size: int,
                variants: int = VARIANTS) -> Objects:
        """With fewer variants than the default, only numbers below `variants` exist."""
        bodies = []
        for variant in range(variants):
            file = self.directory / "bodies" / f"{size}-{variant:02}"
            if not file.exists():
                file.write_bytes(article(size, variant))
            bodies.append(file.read_bytes())
        return Objects(self.authority, f"/{kind}/{size}/", bodies)

    def requests(self) -> int:
        """How many requests the proxies have sent so far."""
        with client.connect(self.port) as connection:
            status = client.ask(connection, b"GET /status HTTP/1.1\r\nHost: origin\r\n\r\n")
        self.own_requests += 1
        return int(status.body.splitlines()[2].split()[2]) - self.own_requests
