"""Studies in Optuna's relational storage, on SQLite or PostgreSQL."""
