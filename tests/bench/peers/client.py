"""An HTTP client for what wrk cannot do: checking bodies, tunnels and idle connections."""

import re
import select
import socket
import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import NamedTuple

from common import KIB, MIB, CheckFailed, check

TIMEOUT_SECONDS = 60
CONTENT_LENGTH = re.compile(rb"\r\ncontent-length: *(\d+)", re.IGNORECASE)


class Exchange(NamedTuple):
    request: bytes
    expected_body: bytes
    expected_status: int = 200


class Response(NamedTuple):
    status: int
    body: bytes


def connect(port: int, source: str = "127.0.0.1") -> socket.socket:
    return socket.create_connection(("127.0.0.1", port), TIMEOUT_SECONDS, (source, 0))


def listens(port: int) -> bool:
    try:
        connect(port).close()
    except ConnectionError:
        return False
    return True


def receive(connection: socket.socket) -> bytes:
    data = connection.recv(64 * KIB)
    check(bool(data), "a connection was closed before the end of its response")
    return data


def read_head(connection: socket.socket) -> tuple[bytes, bytes]:
    """Returns a response's head, and what has come of its body."""
    data = receive(connection)
    while b"\r\n\r\n" not in data:
        data += receive(connection)
    head, _, rest = data.partition(b"\r\n\r\n")
    return head, rest


def length_of(head: bytes) -> int:
    match = CONTENT_LENGTH.search(head)
    if not match:
        raise CheckFailed(f"a response has no Content-Length: {head!r}")
    return int(match[1])


def read_response(connection: socket.socket) -> Response:
    head, start = read_head(connection)
    parts, missing = [start], length_of(head) - len(start)
    while missing > 0:
        parts.append(receive(connection))
        missing -= len(parts[-1])
    return Response(int(head[9:12]), b"".join(parts))


def ask(connection: socket.socket, request: bytes) -> Response:
    connection.sendall(request)
    return read_response(connection)


def verify(response: Response, exchange: Exchange) -> None:
    if response != (exchange.expected_status, exchange.expected_body):
        url = exchange.request.split()[1].decode()
        raise CheckFailed(f"wrong response for {url}: {response.status}, {response.body[:80]!r}")


def fetch(connection: socket.socket, exchange: Exchange) -> None:
    verify(ask(connection, exchange.request), exchange)


def fetch_all(port: int, exchanges: Iterable[Exchange], connections: int = 32) -> int:
    """Makes each exchange once, several at a time, and returns their number."""
    remaining, count = iter(exchanges), 0
    with ExitStack() as stack:
        pool = [stack.enter_context(connect(port)) for _ in range(connections)]
        while batch := list(zip(pool, remaining)):
            for connection, exchange in batch:
                connection.sendall(exchange.request)
            for connection, exchange in batch:
                verify(read_response(connection), exchange)
            count += len(batch)
    return count


def open_tunnel(connection: socket.socket, authority: str) -> None:
    connection.sendall(f"CONNECT {authority} HTTP/1.1\r\nHost: {authority}\r\n\r\n".encode())
    head, _ = read_head(connection)
    check(head[9:12] == b"200", f"CONNECT was refused: {head!r}")


def is_open(connection: socket.socket) -> bool:
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    return not poll.poll(0)


def download(tunnels: list[socket.socket], exchange: Exchange, seconds: float) -> int:
    """Repeats the exchange in each tunnel for that long, and returns the bytes of the bodies.

    The kernel drops them uncopied (MSG_TRUNC), so that this client is not the bottleneck.
    """
    sink, size = bytearray(4 * MIB), len(exchange.expected_body)
    deadline, total = time.monotonic() + seconds, 0
    missing = dict.fromkeys(tunnels, 0)
    for tunnel in tunnels:
        tunnel.sendall(exchange.request)
    while missing:
        readable = select.select(list(missing), [], [], TIMEOUT_SECONDS)[0]
        check(bool(readable), "the tunnels have stalled")
        for tunnel in readable:
            if missing[tunnel] == 0:
                head, start = read_head(tunnel)
                check(head.startswith(b"HTTP/1.1 200") and length_of(head) == size,
                      f"wrong response in a tunnel: {head[:200]!r}")
                missing[tunnel] = size - len(start)
                continue
            count = tunnel.recv_into(sink, min(len(sink), missing[tunnel]), socket.MSG_TRUNC)
            check(count > 0, "a tunnel was closed in mid-response")
            missing[tunnel] -= count
            if missing[tunnel] == 0:
                total += size
                if time.monotonic() < deadline:
                    tunnel.sendall(exchange.request)
                else:
                    del missing[tunnel]
    return total
