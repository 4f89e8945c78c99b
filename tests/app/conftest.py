import pytest

from tests.app import driving


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    with driving.running_app(tmp_path_factory.mktemp("app")) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    if not driving.CHROMIUM:
        pytest.skip("chromium is not installed")
    with driving.chromium() as launched:
        yield launched
