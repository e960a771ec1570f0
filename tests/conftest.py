import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data that may not be shipped."""
    folder = os.environ.get("WATERFLOW_TEST_DATA")
    if not folder:
        pytest.skip("WATERFLOW_TEST_DATA is not set")
    return Path(folder)
