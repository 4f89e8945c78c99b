"""Arguments in, a job, output."""
