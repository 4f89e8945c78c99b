import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def survive(ordeal, storage):
    done = subprocess.run(
        [sys.executable, "-m", "tests.storage.crashes", ordeal],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"FITQ_STORAGE": str(storage)},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr


def test_jobs_killed_at_random_moments_end_with_the_unbroken_answer(storage):
    survive("killed_again_and_again", storage)


def test_four_processes_share_one_new_store(storage):
    survive("four_at_once", storage)


def test_a_full_disk_gives_the_result_so_far_and_loses_nothing(tmp_path):
    survive("full_disk", tmp_path / "fitq.db")
