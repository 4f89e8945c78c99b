"""The staff job: the least roster with which a department meets its targets."""
