"""The queue whose servers are tried in a fixed order."""

from fitq.models.ordered.model import Ordered

__all__ = ["Ordered"]
