"""Record the fixtures in this folder from release 0.1.0. They are never made from later code.

    git worktree add RELEASE e650c23
    PYTHONPATH=RELEASE:tests python -P -m released.record SCRATCH

Run it again with the same scratch folder to continue, or to add a job to `jobs.py`.
"""

import json
import lzma
import os
import shutil
import sqlite3
import sys
import tarfile
import time
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import patch

HERE = Path(__file__).resolve().parent


def write_inputs():
    import pandas as pd

    import fitq
    from fitq.bundles import copy_examples
    from fitq.reporting.export import write_records

    copy_examples(Path())
    classes, b = {"Urgent": 1, "Soon": 2, "Routine": 3}, {"b.Soon": 0.4, "b.Routine": 0.2}
    lists = {
        "classes": fitq.generate(500, "apq", b, classes=classes, backlog=40),
        "removals": fitq.generate(600, "apq", b, classes=classes, backlog=50, leaving_rate=0.015),
        "no-classes": fitq.generate(
            300, parameters={"theta.1.2": 0.1, "theta.2.1": 0.2}, backlog=25
        ),
    }
    for name, records in lists.items():
        write_records(records, f"{name}.csv")
    table = pd.read_csv("classes.csv")
    sites = ["North", "South"] * (len(table) // 2)
    table.assign(site=sites).to_csv("sites.csv", index=False)


def cut_short(job, where, storage):
    from fitq.store.store import Store

    from fitq.search import loop

    evaluate, update, evaluated = loop.evaluate, Store.update, []

    def counted(*arguments):
        if len(evaluated) == where:
            raise KeyboardInterrupt
        evaluated.append(1)
        return evaluate(*arguments)

    def watched(store, study, attributes):
        if where in attributes:
            raise KeyboardInterrupt
        update(store, study, attributes)

    with (
        patch.object(loop, "evaluate", counted),
        patch.object(Store, "update", watched),
        suppress(KeyboardInterrupt),
    ):
        job(storage=storage, workers=1)
        raise AssertionError("The job was not interrupted.")
    return job(workers=1).name


def with_relative_paths(storage, copy, folder):
    with closing(sqlite3.connect(shutil.copy(storage, copy), isolation_level=None)) as database:
        database.execute(
            "UPDATE study_user_attributes SET value_json = replace(value_json, ?, '')",
            [f"{folder}/"],
        )
        database.execute("VACUUM")
        return [name for (name,) in database.execute("SELECT study_name FROM studies")]


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def record(scratch):
    from released.interface import commands, describe, public_objects
    from released.jobs import CUT_SHORT, JOBS

    import fitq

    inputs, storage, done = scratch / "inputs", scratch / "work.db", scratch / "names.json"
    inputs.mkdir(parents=True, exist_ok=True)
    os.chdir(inputs)
    if not Path("sites.csv").exists():
        write_inputs()
    names = json.loads(done.read_text()) if done.exists() else {}
    for label in [label for label in (*JOBS, *CUT_SHORT) if label not in names]:
        start = time.process_time()
        if label in JOBS:
            names[label] = JOBS[label](storage=storage, workers=1).name
        else:
            names[label] = cut_short(*CUT_SHORT[label], storage)
        done.write_text(json.dumps(names, indent=1) + "\n")
        print(f"{label}: {time.process_time() - start:.1f} s", flush=True)

    store = scratch / "studies.db"
    studies = {}
    for name in with_relative_paths(storage, store, inputs):
        study = fitq.load(name, store)
        studies[name] = {
            "json": study.to_dict(),
            "hash": study._attributes["job_hash"],
            "plots": study.plots,
            "trial_columns": list(study.trials.columns),
        }
    for name, data in {
        "studies.db": store.read_bytes(),
        "studies.json": json.dumps(studies),
    }.items():
        data = data if isinstance(data, bytes) else data.encode()
        assert str(scratch).encode() not in data
        (HERE / f"{name}.xz").write_bytes(lzma.compress(data))
    with tarfile.open(HERE / "inputs.tar.xz", "w:xz") as archive:
        for path in sorted(Path().iterdir()):
            archive.add(path, filter=anonymous)
    shutil.copy(done, HERE)
    python = {name: describe(thing) for name, thing in public_objects().items()}
    for name, described in {"python": python, "commands": commands()}.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in described.items())
        (HERE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
