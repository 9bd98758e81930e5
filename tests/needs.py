"""What some tests need from outside the project. Absent, they skip for users and fail in CI."""

import os
import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must run this test, but {reason}")
    pytest.skip(reason)


def shared(relative):
    """A path in the reference data beside the checkout."""
    path = SHARED / relative
    if not path.exists():
        lacking(f"the reference data ../shared/{relative} is absent")
    return path


def program(name):
    """The path of an installed program."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if not found:
        lacking(f"{name} is not installed")
    return found
