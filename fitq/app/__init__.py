"""fitq in a browser. The server imports nothing heavy: `work` runs in child processes."""
