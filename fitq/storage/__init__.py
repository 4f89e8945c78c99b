"""Studies in Optuna storage, and the Study result."""
