"""Follows docs/extending.md in a copy of the package, through to stored studies and their pages."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fitq

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text(encoding="utf-8")

USE = """
import fitq
assert fitq.__file__.startswith(sys.argv[1])
records = fitq.generate(300, "apq", {"b.2": 0.3}, classes={"1": 1, "2": 1}, backlog=20)
fitq.fit(records, "power-law", trials=12, intervals=False, name="rule", storage="s.db")
fitq.run("stress.toml", name="job", storage="s.db")
kiosk = fitq.load("job", "s.db").model
fitq.tune(kiosk, {"service_rate": (0.6, 3)}, minimize={"mean_number": 2, "service_rate": 1},
          name="model", storage="s.db")
for name in ("rule", "job", "model"):
    study = fitq.load(name, "s.db")
    study.report(f"{name}.html")
    study.export(f"{name}.xlsx")
    print(study)
"""


def test_a_rule_a_model_and_a_job_each_take_one_module_and_one_entry(tmp_path):
    shutil.copytree(Path(fitq.__file__).parent, tmp_path / "fitq")
    modules = re.findall(r"```python\n# (fitq/\S+)\n(.*?)```", PAGE, re.S)
    entries = re.findall(r"^\| `(fitq/\S+)` \| `(.*?)` \| `(.*?)` \|", PAGE, re.M)
    assert len(modules) == len(entries) == 3
    for path, code in modules:
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text(code, encoding="utf-8")
    for path, entry, after in entries:
        text = (tmp_path / path).read_text(encoding="utf-8")
        (tmp_path / path).write_text(text.replace(after, f"{after} {entry}"), "utf-8")
    rules, statement = tmp_path / entries[0][0], re.search(r"needs `(from .*?)`", PAGE)[1]
    rules.write_text(f"{statement}\n{rules.read_text('utf-8')}", "utf-8")
    (tmp_path / "stress.toml").write_text(re.search(r"```text\n(.*?)```", PAGE, re.S)[1])

    done = subprocess.run(
        [sys.executable, "-c", f"import sys\n{USE}", str(tmp_path)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "power-law priority" in done.stdout
    assert "mean_number goes from 1 to 3." in done.stdout
    tuned = fitq.load("model", tmp_path / "s.db").parameters
    assert tuned == pytest.approx({"service_rate": 1.5}, abs=1e-3)  # λ + √(2λ)
    for name in ("rule", "job", "model"):
        assert "<img" in (tmp_path / f"{name}.html").read_text(encoding="utf-8")
