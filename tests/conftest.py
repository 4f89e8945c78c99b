import os
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# The tests already fill the cores, so idle linear-algebra threads would only get in their way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real records, which belong to other people and are not in the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real records are not at ../shared/data")
    return SHARED_DATA


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FITQ_STORAGE", raising=False)
    return tmp_path


@pytest.fixture
def cli(in_empty_folder):
    """Runs a command in this process, in an empty folder."""
    from typer.testing import CliRunner

    from fitq.cli.main import app

    def run(*words, status=0, typed=None):
        done = CliRunner().invoke(app, list(map(str, words)), input=typed, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return run


@pytest.fixture(params=["sqlite", "postgresql"])
def storage(request, tmp_path):
    """A new, empty store on each database."""
    if request.param == "sqlite":
        yield str(tmp_path / "store.db")
        return
    server = os.environ.get("FITQ_TEST_POSTGRES")
    if not server:
        pytest.skip("FITQ_TEST_POSTGRES does not name a server")
    import psycopg

    name = f"fitq_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield f"{server.rpartition('/')[0]}/{name}"
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
