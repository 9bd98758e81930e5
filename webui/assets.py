"""The page's files, held in memory: no path in a request ever reaches the disk."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

STATIC = Path(__file__).with_name("static")

# Not the system's table: Windows often calls JavaScript text/plain, which browsers refuse.
MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}


@dataclass(frozen=True)
class Asset:
    packed: bytes  # gzip
    media_type: str
    tag: str


@cache
def assets() -> dict[str, Asset]:
    found = {}
    for path in STATIC.rglob("*"):
        if path.suffix in MEDIA_TYPES:
            content = path.read_bytes()
            found[path.relative_to(STATIC).as_posix()] = Asset(
                gzip.compress(content),
                MEDIA_TYPES[path.suffix],
                hashlib.sha256(content).hexdigest()[:16],
            )
    return found
