"""Which idle server takes an arrival, and how busy that leaves the servers."""
