"""Telling systemd that the service is ready and alive."""

import contextlib
import os
import socket
import sys


def notify(message: str) -> None:
    """Send one sd_notify datagram, without waiting. Outside systemd this does nothing."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address and sys.platform == "linux":
        if address.startswith("@"):
            address = "\0" + address[1:]
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out, contextlib.suppress(OSError):
            out.sendto(message.encode(), socket.MSG_DONTWAIT, address)
