"""Experiments with known answers, judged by their own scorer through the installed command."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.needs import SHARED, shared

CASES = sorted(path.parent.name for path in SHARED.glob("cases/*/limits.json")) or ["gas-step"]


@pytest.mark.parametrize("case", CASES)
def test_case(case):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, shared("cases/score.py"), shared(f"cases/{case}")]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, done.stdout + done.stderr
