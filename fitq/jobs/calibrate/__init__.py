"""The calibrate job: a department built from records."""
