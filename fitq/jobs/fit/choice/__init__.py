"""The fit of the choice rule: maximum likelihood on who got each slot."""
