"""What every benchmark shares: a measured figure, and ways to measure one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"


@dataclass(frozen=True)
class Figure:
    """One measurement. `method` says how it was taken, in a few words."""

    work: str
    value: float
    unit: str
    method: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def meets_target(self) -> bool:
        low = self.at_least is None or self.value >= self.at_least
        return low and (self.at_most is None or self.value <= self.at_most)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall-clock time of several runs, after one that compiles and warms caches."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_fresh_process(setup: str, work: str) -> tuple[float, float]:
    """The seconds that `work` takes after `setup`, and the process's peak memory in MB."""
    script = "\n".join(
        [
            setup,
            "import json, time",
            "_start = time.perf_counter()",
            work,
            "_took = time.perf_counter() - _start",
            # Unlike ru_maxrss, VmHWM does not inherit the peak of the process that started this.
            "_peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]",
            "print(json.dumps([_took, int(_peak) / 1024]))",
        ]
    )
    done = subprocess.run(
        [sys.executable, "-c", script], check=True, stdout=subprocess.PIPE, text=True, cwd=ROOT
    )
    took, peak = json.loads(done.stdout.splitlines()[-1])
    return took, peak


def command_seconds(*arguments: object, cwd: Path | str, **environment: str) -> float:
    """The wall-clock time of one `fitq` command, start-up included."""
    command = [Path(sys.executable).with_name("fitq"), *map(str, arguments)]
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, cwd=cwd, env=os.environ | environment)
    return time.perf_counter() - start


def fresh_command_seconds(*arguments: object, repeats: int = 3, **environment: str) -> float:
    """The least time of a few runs of a command, each with a new store."""
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            times.append(command_seconds(*arguments, cwd=folder, **environment))
    return min(times)
