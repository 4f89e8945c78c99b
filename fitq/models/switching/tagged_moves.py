"""The rates of the tagged customer's chain, compiled.

Its state is a count for every class, the tagged customer included, with that customer's class and
the number ahead in it. So each of its moves is a move of the counts, split by who makes it.
"""

from typing import Any

from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.compiling import kernel


@kernel
def fill_rates(
    counts: Integers,
    busy: Integers,
    after: Integers,
    moves: tuple[Integers, Integers, Floats],
    positions: tuple[Integers, Integers, Integers],
    matrix: tuple[Any, Any, Floats],
    is_blocked: Flags,
) -> None:
    """Write minus the generator in CSR form, and mark the states that lose a move.

    In state s and class k, those ahead number from low[s, k] up to but not including high[s, k],
    and the row is zero_row[s, k] plus that number. A class of -1 is outside the queue.
    """
    source, destination, unit_rates = moves
    low, high, zero_row = positions
    starts, columns, values = matrix
    row = end = 0
    for state in range(len(counts)):
        for own in range(counts.shape[1]):
            for ahead in range(low[state, own], high[state, own]):
                diagonal, leaving = end, 0.0
                end += 1
                for move in range(len(source)):
                    origin, goal, reached = source[move], destination[move], after[state, move]
                    # Those who can make the move stand from `first` up to `last` in their class.
                    if origin < 0:
                        first, last = 0, 1
                    elif goal < 0:
                        first, last = 0, busy[state, origin]
                    else:
                        first, last = busy[state, origin], counts[state, origin]
                    before = min(max(ahead, first), last) - first if origin == own else 0
                    itself = 1 if origin == own and first <= ahead < last else 0
                    for mover in range(0 if origin == own else 2, 3):
                        if mover == 0:
                            movers, level, position = before, own, ahead - 1
                        elif mover == 1:
                            movers, level, position = itself, goal, counts[state, goal]
                        else:
                            movers, level, position = last - first - before - itself, own, ahead
                        if movers == 0:
                            continue
                        rate = movers * unit_rates[move]
                        if level < 0:
                            leaving += rate
                        elif (
                            reached >= 0 and low[reached, level] <= position < high[reached, level]
                        ):
                            columns[end], values[end] = zero_row[reached, level] + position, -rate
                            end, leaving = end + 1, leaving + rate
                        else:
                            is_blocked[row] = True
                columns[diagonal], values[diagonal] = row, leaving
                row += 1
                starts[row] = end
