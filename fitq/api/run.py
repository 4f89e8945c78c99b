"""Run a study file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fitq.jobs.run_options import Location, ProgressOption, RunOptions
from fitq.study import Study
from fitq.study_file.loading import studies_in


def run(
    path: str | os.PathLike[str],
    changes: Mapping[str, object] | None = None,
    *,
    seed: int | None = None,
    name: str | None = None,
    storage: Location = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: ProgressOption = None,
) -> Study:
    """Run the job in a TOML study file.

    Args:
        path: The study file.
        changes: Values to override, as ``--set`` does: a parameter such as ``"b.2"``, or a key by
            its place in the file, such as ``"tune.trials"``. None by default.
        seed: Seeds every random number. By default, the file's seed, or 0.
        name: The study's name. By default, the file's, or one made from the job.
        storage: A file or PostgreSQL URL to keep the study in. By default it is not kept.
        workers: How many cores to use. By default, all.
        cluster: A Dask client or scheduler address to run on. By default, this machine.
        progress: Whether to show progress. By default, only for long work.

    Returns:
        The study. For a file with two jobs, such as a fit and a what-if, the second one's.

    Raises:
        InputError: If the file has a mistake. The message gives its line.

    >>> import fitq, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "beds.toml"
    >>> _ = path.write_text('''
    ... model = { kind = "loss", arrival_rate = 2, server_rates = [1] }
    ... sweep = { vary = { servers = [2, 4] }, metrics = ["loss"] }
    ... ''')
    >>> fitq.run(path).table["loss"].round(3).tolist()
    [0.4, 0.095]
    """
    options = RunOptions(name, storage, workers, cluster, progress)
    return list(studies_in(Path(path), changes or {}, seed, options))[-1]
