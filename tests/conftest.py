import os
import tempfile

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


@pytest.fixture(autouse=True, scope="session")
def private_data_folder():
    """No test may touch the user's own runs and calibrations."""
    with tempfile.TemporaryDirectory(prefix="tlcrig-test-") as folder:
        os.environ["TLCRIG_DATA"] = folder
        yield folder
