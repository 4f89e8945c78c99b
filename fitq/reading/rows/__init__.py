"""Each row becomes a patient who was served, is waiting or was removed, or is rejected."""
