"""The priority queue whose waiting customers change class at random."""

from fitq.models.switching.model import Switching

__all__ = ["Switching"]
