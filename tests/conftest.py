from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real records, which belong to other people and are not in the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real records are not at ../shared/data")
    return SHARED_DATA
