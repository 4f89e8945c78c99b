"""The five tabs. For each, `panel` lays it out, and `connect` makes it work in one session."""
