"""Erlang's delay formula, against which a department's simulation is set."""

import math


def erlang_c(servers: float, load: float) -> float:
    """The chance of waiting in an M/M/c queue. It extends to a fraction of a server.

    >>> round(erlang_c(2, 1), 6)
    0.333333
    """
    from scipy.special import gammaincc

    if load >= servers or not load:
        return float(load > 0)
    poisson = math.exp(servers * math.log(load) - load - math.lgamma(servers + 1))
    blocked = poisson / float(gammaincc(servers + 1, load))  # Erlang B
    return blocked / (1 - load / servers * (1 - blocked))
