"""The accumulating priority queue."""

from fitq.models.apq.model import APQ

__all__ = ["APQ"]
