"""The public functions, each of which runs a job and returns a study."""
