"""An origin server that counts the body bytes it sends, and can pace or cut a response."""

import re
import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from common import check, ports, wait_for
from files import PIECE_SIZE, File

LAST_MODIFIED = "Wed, 01 Jan 2025 00:00:00 GMT"
ONE_RANGE = re.compile(r"bytes=(\d+)-(\d*)")


class CountingOrigin(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self, files: Iterable[File], bytes_per_second: int | None) -> None:
        """The rate applies to each response. Use `with`, which starts and stops the server."""
        super().__init__(("127.0.0.1", next(ports)), Handler)
        self.authority = f"127.0.0.1:{self.server_port}"
        self.files = {file.path: file for file in files}
        self.bytes_per_second = bytes_per_second
        self.may_answer = threading.Event()
        self.may_answer.set()
        self.lock = threading.Lock()  # Guards the members below.
        self.cut_at: int | None = None  # The first response to reach this offset is cut there.
        self.body_bytes = 0
        self.requests = 0
        self.running = 0

    def __enter__(self) -> "CountingOrigin":
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def wait_until_idle(self) -> None:
        """Waits for half a second in which nothing is asked or sent."""
        def idle() -> bool:
            before = (self.requests, self.body_bytes)
            time.sleep(0.5)
            return self.running == 0 and (self.requests, self.body_bytes) == before

        check(wait_for(idle, 300, step=0), "the proxy does not stop fetching")

    def takes_cut(self, start: int, end: int) -> bool:
        with self.lock:
            due = self.cut_at is not None and start <= self.cut_at < end
            if due:
                self.cut_at = None
            return due


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: CountingOrigin

    def handle(self) -> None:
        # Bytes count once the kernel takes them. Keep few of them waiting there, since they would
        # never cross a real link if the proxy closed the connection.
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, PIECE_SIZE // 4)
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Keeps the requests out of the benchmark's output."""

    def do_GET(self) -> None:
        with self.server.lock:
            self.server.requests += 1
            self.server.running += 1
        try:
            self.server.may_answer.wait()
            self.answer()
        finally:
            with self.server.lock:
                self.server.running -= 1

    def answer(self) -> None:
        path, _, query = self.path.partition("?")
        file = self.server.files.get(path)
        if not file or not file.permits(query):
            return self.send_head(403 if file else 404, {"Content-Length": 0})
        fields: dict[str, object] = {
            "Cache-Control": "public, max-age=86400", "ETag": file.etag,
            "Last-Modified": LAST_MODIFIED}
        if self.headers["If-None-Match"] == file.etag:
            return self.send_head(304, fields)

        status, start, end = 200, 0, file.size
        asked = ONE_RANGE.fullmatch(self.headers.get("Range", ""))
        if asked and self.headers["If-Range"] in (None, file.etag, LAST_MODIFIED):
            status, start = 206, int(asked[1])
            end = min(int(asked[2]) + 1, end) if asked[2] else end
            if start >= end:
                fields = {"Content-Range": f"bytes */{file.size}", "Content-Length": 0}
                return self.send_head(416, fields)
            fields["Content-Range"] = f"bytes {start}-{end - 1}/{file.size}"
        self.send_head(status, fields | {
            "Accept-Ranges": "bytes", "Content-Type": "application/octet-stream",
            "Content-Length": end - start})
        self.send_body(file, start, end)

    def send_head(self, status: int, fields: dict[str, object]) -> None:
        self.send_response(status)
        for name, value in fields.items():
            self.send_header(name, str(value))
        self.end_headers()

    def send_body(self, file: File, offset: int, end: int) -> None:
        rate = self.server.bytes_per_second
        for piece in file.pieces(offset, end):
            if self.server.takes_cut(offset, offset + len(piece)):
                self.close_connection = True
                return
            if rate:
                time.sleep(len(piece) / rate)
            offset += len(piece)
            while piece:
                sent = self.connection.send(piece)
                piece = piece[sent:]
                with self.server.lock:
                    self.server.body_bytes += sent
