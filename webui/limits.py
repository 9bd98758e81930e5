"""The size limits of requests. docs/http.md states them."""

MB = 1_000_000

BODY_BYTES = 1 * MB
UPLOAD_BYTES = 1000 * MB
UNPACKED_BYTES = 4000 * MB
UPLOAD_FILES = 20_000
RESERVE_BYTES = 200 * MB  # disk space that an upload must leave for runs

# The server reads a whole body before the app sees it, so this is what a stranger can make it hold.
STRANGER_BYTES = 16 * MB
