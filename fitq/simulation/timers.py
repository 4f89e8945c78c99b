"""Each waiting patient's next switch, in order of time: a calendar queue with a heap in front.

Time is cut into pages, and a timer's `alarm` is its time counted in pages. `diary` is a ring of
pages, each the head of an unordered list. As a page is opened its timers move to the heap (`due`
and `owner`), which so stays small whatever the backlog. A timer costs O(1) where the pages are
evenly filled, and O(log backlog) at worst. The caller holds the heap's size and the open page.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import inlined

Calendar = tuple[Integers, Floats, Integers]  # diary, due and owner
Seats = NDArray[Any]  # records that have the fields of TIMER
TIMER = [("time", "f8"), ("alarm", "f8"), ("earlier", "i4"), ("later", "i4"), ("place", "i4")]
NOBODY = -1  # as an index it is the last seat, which is a spare: writing there harms nothing


@inlined
def _settle(seats: Seats, due: Floats, owner: Integers, size: int, hole: int, seat: int) -> None:
    """Fill a hole in the heap with a timer, and restore the heap's order."""
    time = seats[seat]["time"]
    while hole > 0 and due[(hole - 1) >> 1] > time:
        parent = (hole - 1) >> 1
        due[hole], owner[hole] = due[parent], owner[parent]
        seats[owner[hole]]["place"] = hole
        hole = parent
    child = 2 * hole + 1
    while child < size:
        child += (child + 1 < size) & (due[child + 1] < due[child])
        if due[child] >= time:
            break
        due[hole], owner[hole] = due[child], owner[child]
        seats[owner[hole]]["place"] = hole
        hole, child = child, 2 * child + 1
    due[hole], owner[hole], seats[seat]["place"] = time, seat, hole


@inlined
def _strike_out(seats: Seats, diary: Integers, seat: int) -> None:
    earlier, later = seats[seat]["earlier"], seats[seat]["later"]
    seats[later]["earlier"] = earlier
    if earlier == NOBODY:
        diary[int(seats[seat]["alarm"]) & (len(diary) - 1)] = later
    else:
        seats[earlier]["later"] = later


@inlined
def set_timer(seats: Seats, calendar: Calendar, size: int, opened: int, seat: int) -> int:
    """Enter a seat's `time` and `alarm`, and return the heap's size. An alarm of ∞ never rings."""
    (diary, due, owner), alarm = calendar, seats[seat]["alarm"]
    if alarm < opened + 1:
        _settle(seats, due, owner, size + 1, size, seat)
        size += 1
    elif alarm < np.inf:
        page = int(alarm) & (len(diary) - 1)  # the ring's length is a power of two
        seats[seat]["earlier"], seats[seat]["later"] = NOBODY, diary[page]
        seats[diary[page]]["earlier"] = seat
        diary[page] = seat
    return size


@inlined
def cancel_timer(seats: Seats, calendar: Calendar, size: int, opened: int, seat: int) -> int:
    """Take a seat's timer out, wherever it is, and return the heap's size."""
    (diary, due, owner), alarm = calendar, seats[seat]["alarm"]
    if alarm < opened + 1:
        size -= 1
        _settle(seats, due, owner, size, int(seats[seat]["place"]), owner[size])
    elif alarm < np.inf:
        _strike_out(seats, diary, seat)
    return size


@inlined
def open_page(seats: Seats, calendar: Calendar, page: int) -> int:
    """Move a page's timers to the empty heap, and return its size."""
    diary, due, owner = calendar
    size, seat = 0, diary[page & (len(diary) - 1)]
    while seat != NOBODY:
        if seats[seat]["alarm"] < page + 1:  # the others belong to a later turn of the ring
            _strike_out(seats, diary, seat)
            _settle(seats, due, owner, size + 1, size, seat)
            size += 1
        seat = seats[seat]["later"]
    return size
