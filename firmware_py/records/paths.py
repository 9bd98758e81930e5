"""Turning a name in a user's file into a path."""

from pathlib import Path

from firmware_py.records.errors import InputError


def named_file(name: str, key: str, beside: Path, root: Path | None = None) -> Path:
    """The existing file or folder that `key` names in the file `beside`; inside `root` if given."""
    path = beside.parent / name
    if root is not None and not path.resolve().is_relative_to(root.resolve()):
        raise InputError(
            f"{beside}, {key}: {name!r} is outside the experiment's folder. Put the file inside it."
        )
    if not path.exists():
        raise InputError(f"{beside}, {key}: {path} does not exist. Correct the name.")
    return path


def read_start(path: Path, count: int) -> bytes:
    """The first `count` bytes of a user's file."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
