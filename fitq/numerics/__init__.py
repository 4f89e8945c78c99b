"""Transform inversion, Markov-chain solvers and distances. Knows nothing of queues."""
