"""The integer programs of staffing: a cover by shifts, and the best step under a linear model."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitq.jobs.staff.shifts import Shifts
from fitq.numerics.arrays import Floats, Integers

# A limit on nodes, and not on time, gives the same answer on any machine.
_NODES = 30
_GAP = 0.05  # of what a step saves
_OUTPUT_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Slopes:
    """What one more server, or one fewer, in each period adds to each slack and to the overtime."""

    step: Integers  # how far each period was moved to measure them
    up: Floats  # a row for each slack, and a column for each period
    down: Floats
    overtime_up: Floats
    overtime_down: Floats

    def correct(self, move: Integers, error: Floats) -> None:
        """Make the model agree with a move whose slacks were lower than it said, by `error`.

        This is a secant update, spread over the periods that moved in proportion to their effects.
        """
        more, fewer = np.clip(move, 0, self.step), np.clip(-move, 0, None)
        gains, losses = (np.abs(self.up) + 1e-9) * more, (np.abs(self.down) + 1e-9) * fewer
        share = (error / (gains.sum(axis=1) + losses.sum(axis=1) + 1e-300))[:, None]
        self.up[:] -= share * gains / np.maximum(more, 1)
        self.down[:] -= share * losses / np.maximum(fewer, 1)

    def predict(self, move: Integers) -> Floats:
        return np.asarray(
            self.up @ np.clip(move, 0, self.step) + self.down @ np.clip(-move, 0, None)
        )


@contextmanager
def _silenced() -> Iterator[None]:
    """HiGHS writes a debugging line to standard output, where it would corrupt a command's JSON."""
    with _OUTPUT_LOCK, ExitStack() as stack:
        with suppress(OSError):  # a windowed program has no standard output
            saved = os.dup(1)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 1)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 1)
        yield


def _solve(costs: Floats, whole: Any, low: Any, high: Any, rows: list[Any], gap: float) -> Any:
    from scipy.optimize import Bounds, LinearConstraint, milp

    constraints = [LinearConstraint(*row) for row in rows]
    options: Any = {"node_limit": _NODES, "mip_rel_gap": gap}
    bounds = Bounds(low, high)
    with _silenced():
        found = milp(
            costs, integrality=whole, bounds=bounds, constraints=constraints, options=options
        )
    return found.x


def cover(shifts: Shifts, wanted: Integers, least: Integers, most: Integers) -> Integers | None:
    """The cheapest numbers on the shifts that give each period what is `wanted`, or the nearest.

    None if no numbers keep every period from `least` to `most`.
    """
    from scipy import sparse

    periods, size = shifts.covers.shape
    covers, costs = sparse.csr_array(shifts.covers), shifts.costs / shifts.costs.max()
    found = _solve(
        np.append(costs, np.full(periods, 10.0)),  # the shifts, and each period's shortfall
        np.append(np.ones(size), np.zeros(periods)),
        *(0, np.inf),
        [
            (sparse.hstack([covers, sparse.eye_array(periods)]), wanted, np.inf),
            (sparse.hstack([covers, sparse.csr_array((periods, periods))]), least, most),
        ],
        gap=1e-3,
    )
    return None if found is None else np.round(found[:size]).astype(np.int64)


def best_step(
    shifts: Shifts,
    counts: Integers,
    slack: Floats,
    slopes: Slopes,
    least: Integers,
    most: Integers,
    least_total: int,
) -> Integers:
    """The numbers on the shifts that the linear model likes best, within its steps.

    No slack may fall below 0, and those that are below it are raised first. The variables are the
    change on each shift; each period's rise, fall, and further rise, which earns nothing; and the
    part of each shortfall that remains.
    """
    from scipy import sparse

    periods, size = shifts.covers.shape
    roster, unit = shifts.covers @ counts, shifts.costs.max()
    at_risk = slack + (slopes.down.clip(max=0) + slopes.up.clip(max=0)) @ slopes.step < 0
    slack, up, down = slack[at_risk], slopes.up[at_risk], slopes.down[at_risk]
    scale = np.maximum(np.abs(up).max(axis=1, initial=0), np.abs(down).max(axis=1, initial=0))
    scale = np.maximum(scale, 1e-9)[:, None]
    up, down = (np.where(np.abs(x) > 0.01 * scale, x / scale, 0) for x in (up, down))
    # A shortfall beyond the reach of this step would swamp the objective, and so the solver's gap.
    slack = np.maximum(slack / scale[:, 0], -up.clip(min=0) @ slopes.step)
    short = sparse.diags_array(-slack).tocsc()[:, np.flatnonzero(slack < 0)]
    one, rows, lacks = sparse.eye_array(periods), len(slack), short.shape[1]

    def zeros(height: int, width: int) -> Any:
        return sparse.csr_array((height, width))

    balance = [sparse.csr_array(shifts.covers), -one, one, -one, zeros(periods, lacks)]
    effects = [
        zeros(rows, size),
        sparse.csr_array(up),
        sparse.csr_array(down),
        zeros(rows, periods),
    ]
    one_way = [zeros(periods, size), one, one, zeros(periods, periods + lacks)]
    on_duty = [sparse.csr_array(shifts.covers), zeros(periods, 3 * periods + lacks)]
    total = np.append(shifts.covers.sum(axis=0), np.zeros(3 * periods + lacks))
    price, none = shifts.overtime_cost, np.zeros(periods)
    # A small charge on every change keeps the solver from moves that gain nothing.
    charge = 0.01 * price * shifts.period
    costs = [
        shifts.costs,
        price * slopes.overtime_up + charge,
        price * slopes.overtime_down + charge,
        none + 2 * charge,
        20 * unit * np.clip(-slack[slack < 0], 1, 1000),
    ]
    further = np.inf if size != periods or shifts.covers.sum() > periods else 0
    found = _solve(
        np.concatenate(costs) / unit,
        np.append(np.ones(size + 2 * periods), np.zeros(periods + lacks)),
        np.append(-counts, np.zeros(3 * periods + lacks)),
        np.concatenate(
            [np.full(size, np.inf), slopes.step, slopes.step, none + further, np.ones(lacks)]
        ),
        [
            (sparse.hstack(balance), 0, 0),
            (sparse.hstack([*effects, short]), -slack, np.inf),
            (sparse.hstack(one_way), 0, slopes.step),
            (sparse.hstack(on_duty), least - roster, most - roster),
            (total, least_total - roster.sum(), np.inf),
        ],
        _GAP,
    )
    return counts if found is None else counts + np.round(found[:size]).astype(np.int64)
