"""Put today's list in the order of a rule. Nothing is stored, since the answer names patients."""
