"""The Model protocol and the queues that follow it."""
