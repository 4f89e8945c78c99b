"""A department: arrivals by class and period, a roster, patience and accumulating priority."""

from fitq.models.department.model import Department

__all__ = ["Department"]
