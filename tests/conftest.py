import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "lifemodel",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("lifemodel")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache of compiled steps."""
    os.environ["LIFEMODEL_CACHE"] = str(tmp_path_factory.mktemp("cache"))
