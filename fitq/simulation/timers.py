"""A binary heap of patients by the time of their next event, from which any one can be taken.

`due` and `owner` are the heap, `place` finds a patient in it, and the caller holds its size.
"""

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import kernel


@kernel
def settle(
    due: Floats, owner: Integers, place: Integers, size: int, hole: int, time: float, patient: int
) -> None:
    """Fill a hole in the heap with a patient's timer, and restore the heap's order."""
    while hole > 0 and due[(hole - 1) >> 1] > time:
        parent = (hole - 1) >> 1
        due[hole], owner[hole] = due[parent], owner[parent]
        place[owner[hole]] = hole
        hole = parent
    child = 2 * hole + 1
    while child < size:
        child += (child + 1 < size) & (due[child + 1] < due[child])
        if due[child] >= time:
            break
        due[hole], owner[hole] = due[child], owner[child]
        place[owner[hole]] = hole
        hole, child = child, 2 * child + 1
    due[hole], owner[hole], place[patient] = time, patient, hole
