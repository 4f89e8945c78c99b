"""The loss system with skill-based servers."""

from fitq.models.loss.model import Loss

__all__ = ["Loss"]
