"""Whether the classes really share one queue.

In the model, arrivals of every class are equally likely to find a server free. In some records one
class is served at once far more often than others who came at the same time. It has servers of its
own, it interrupts other work, or its label depends on the queue: a call centre may record a
priority only for those who had to wait. The mix of classes among those who wait is then not the mix
among arrivals, and patience by class would give the wrong number of leavers in all.
"""

import math
from dataclasses import dataclass

import numpy as np

from fitq.jobs.calibrate.calendar import Calendar
from fitq.records.waiting_list import WaitingList

_FAR_MORE = 0.25  # the difference in the share served at once that matters
_SURE = 5  # standard errors


@dataclass(frozen=True)
class Favoured:
    """A class's share served at once, and that of the other classes in the same periods."""

    place: int
    share: float
    others: float


def favoured_classes(records: WaitingList, calendar: Calendar) -> list[Favoured]:
    """The classes that are served at once far more often than the rest."""
    if records.tick > records.mean_wait / 10:  # a short wait cannot be told from none
        return []
    at_once = records.service - records.arrival <= records.tick
    slots = np.unique(calendar.slot(records.arrival), return_inverse=True)[1]
    found = []
    for k in range(len(records.classes)):
        own = records.priority == k
        others, others_at_once = (np.bincount(slots, x)[slots] for x in (~own, ~own & at_once))
        if size := np.count_nonzero(compared := own & (others > 0)):
            share = float(at_once[compared].mean())
            usual = float(np.mean(others_at_once[compared] / others[compared]))
            if share - usual > max(_FAR_MORE, _SURE * math.sqrt(0.5 / size)):
                found.append(Favoured(k, share, usual))
    return found
