"""The [mqtt] table of rig.toml."""

from typing import Annotated

from pydantic import Field

from firmware_py.records.toml_files import Table

Topic = Annotated[str, Field(pattern=r"^[\w.-]+(/[\w.-]+)*$", max_length=200)]


class Mqtt(Table):
    host: Annotated[str, Field(min_length=1)]
    """The broker's name or address."""
    port: Annotated[int, Field(ge=1, le=65535)] = 1883
    """The broker's port; usually 8883 with `tls`."""
    username: str | None = None
    """The account on the broker, if it asks for one."""
    password: str | None = Field(None, repr=False)
    """That account's password."""
    tls: bool = False
    """Encrypt the connection, and check the broker's certificate."""
    ca_file: str | None = None
    """With `tls`: the full path of the certificate of a private authority."""
    topic: Topic | None = None
    """What every topic begins with. The default is tlcrig/HOSTNAME."""
    discovery: bool = True
    """Announce the box's sensors to Home Assistant."""
    discovery_prefix: Topic = "homeassistant"
    """Where Home Assistant listens for announcements."""
    interval_s: Annotated[float, Field(ge=0.1, le=3600)] = 2.0
    """Time between temperature messages. States, faults and runs are sent as they happen."""
