import os
import tempfile
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# These run first, so that the workers end together, on short tests.
SLOW = ("tests/test_manual.py", "tests/cli", "tests/webui", "tests/box", "tests/analysis")


def pytest_collection_modifyitems(items):
    def turn(item):
        return next((n for n, name in enumerate(SLOW) if item.nodeid.startswith(name)), len(SLOW))

    items.sort(key=turn)


@pytest.fixture(autouse=True, scope="session")
def no_tidying_after_runs():
    """A box collects its garbage after each run. Here that would walk all of pytest's objects."""
    with patch("firmware_py.box.memory.release_unused"):
        yield


@pytest.fixture(autouse=True, scope="session")
def private_data_folder():
    """No test may touch the user's own runs and calibrations."""
    with tempfile.TemporaryDirectory(prefix="tlcrig-test-") as folder:
        os.environ["TLCRIG_DATA"] = folder
        yield folder
