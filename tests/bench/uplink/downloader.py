"""A client that downloads files and ranges through a proxy, and checks every byte."""

from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse

from client import TIMEOUT_SECONDS
from common import CheckFailed, check
from files import PIECE_SIZE, File, Span

MAX_RESUMES = 5


class Downloader:
    """Keeps one connection to the proxy, and opens another if that ends."""

    def __init__(self, proxy_port: int, authority: str) -> None:
        self.connection = HTTPConnection("127.0.0.1", proxy_port, timeout=TIMEOUT_SECONDS)
        self.authority = authority

    def close(self) -> None:
        self.connection.close()

    def ask(self, file: File, fields: dict[str, str], query: str = "") -> HTTPResponse:
        url = f"http://{self.authority}{file.path}{'?' if query else ''}{query}"
        self.connection.request("GET", url, headers=fields)
        return self.connection.getresponse()

    def read(self, response: HTTPResponse, span: Span) -> int:
        """Reads until the span or the connection ends, and returns the offset that it reached."""
        offset = span.start
        with suppress(ConnectionError, HTTPException):
            while offset < span.end and (data := response.read(min(PIECE_SIZE, span.end - offset))):
                check(span.file.holds(offset, data), f"wrong bytes in {span.file.path} at {offset}")
                offset += len(data)
        if offset < span.end or not response.isclosed():
            response.close()
            self.close()
        return offset

    def get_start(self, file: File, end: int, fields: dict[str, str] | None = None,
                  query: str = "") -> int:
        """Asks for the whole file, but leaves at `end`. Returns the offset that it reached."""
        response = self.ask(file, fields or {}, query)
        check(response.status == 200, f"{file.path} was answered with {response.status}")
        return self.read(response, Span(file, 0, end))

    def get_whole(self, file: File, fields: dict[str, str] | None = None, query: str = "") -> None:
        reached = self.get_start(file, file.size, fields, query)
        check(reached == file.size, f"{file.path} was cut at {reached}")

    def get_range(self, span: Span) -> None:
        response = self.ask(span.file, {"Range": f"bytes={span.start}-{span.end - 1}"})
        self.check_range(response, span)
        check(self.read(response, span) == span.end, f"a range of {span.file.path} was cut")

    def resume(self, file: File, offset: int) -> None:
        """Gets the rest of the file as a download manager does, asking again if it is cut."""
        for _ in range(MAX_RESUMES):
            if offset < file.size:
                rest = Span(file, offset, file.size)
                response = self.ask(file, {"Range": f"bytes={offset}-", "If-Range": file.etag})
                self.check_range(response, rest)
                offset = self.read(response, rest)
        check(offset == file.size, f"{file.path} is incomplete after {MAX_RESUMES} resumes")

    @staticmethod
    def check_range(response: HTTPResponse, span: Span) -> None:
        got = (response.status, response.headers["Content-Range"])
        wanted = (206, f"bytes {span.start}-{span.end - 1}/{span.file.size}")
        whole = got == (200, None) and span.end - span.start == span.file.size
        if got != wanted and not whole:
            raise CheckFailed(f"{span.file.path} was answered with {got} instead of {wanted}")
