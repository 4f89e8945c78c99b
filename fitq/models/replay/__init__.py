"""Models that run a real waiting list again under a chosen discipline."""
