"""The files that the uplink benchmark downloads. Their bytes are computed, and never stored."""

import hmac
import random
from collections.abc import Iterator
from dataclasses import dataclass

from common import KIB, MIB

PIECE_SIZE = 256 * KIB
# Every file repeats one random pattern, each from a different start. The period is a prime, so
# bytes from the wrong block or the wrong file do not match.
PERIOD = 4 * MIB - 3
PATTERN = random.Random(0).randbytes(PERIOD) * 2


@dataclass(frozen=True)
class File:
    number: int
    size: int
    signed: bool = False  # The origin sends it only for a link with a valid signature.

    @property
    def path(self) -> str:
        return f"/files/{self.number}.bin"

    @property
    def etag(self) -> str:
        return f'"{self.number}-{self.size}"'

    def pattern_offset(self, offset: int) -> int:
        return (offset + 7919 * self.number) % PERIOD

    def pieces(self, start: int, end: int) -> Iterator[memoryview]:
        for offset in range(start, end, PIECE_SIZE):
            at = self.pattern_offset(offset)
            yield memoryview(PATTERN)[at:at + min(PIECE_SIZE, end - offset)]

    def holds(self, offset: int, piece: bytes) -> bool:
        return PATTERN.startswith(piece, self.pattern_offset(offset))

    def signed_query(self, user: str) -> str:
        """A user's own link, with the parameters of an S3 presigned URL."""
        query = (f"X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential={user}"
                 "&X-Amz-Date=20250101T000000Z&X-Amz-Expires=3600&X-Amz-SignedHeaders=host")
        return f"{query}&X-Amz-Signature={self.signature(query)}"

    def signature(self, query: str) -> str:
        return hmac.digest(b"benchmark", f"{self.path}?{query}".encode(), "sha256").hex()

    def permits(self, query: str) -> bool:
        rest, _, signature = query.rpartition("&X-Amz-Signature=")
        return not self.signed or signature == self.signature(rest)


@dataclass(frozen=True)
class Span:
    """The bytes of a file from `start` up to, and not including, `end`."""

    file: File
    start: int
    end: int
