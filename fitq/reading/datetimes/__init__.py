"""Text becomes dates, times and waits, and those are put on one clock."""
