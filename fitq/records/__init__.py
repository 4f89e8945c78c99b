"""The waiting list, its overtakes and its summary. Knows nothing of files."""
