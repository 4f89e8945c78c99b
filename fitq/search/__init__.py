"""Parameter spaces, optimisers, and where evaluations run."""
