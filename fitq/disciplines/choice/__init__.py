"""The choice rule: each slot goes to a waiting patient at random, with odds that are fitted."""

from fitq.disciplines.choice.discipline import Choice

__all__ = ["Choice"]
