"""A study in words and tables. The terminal and the page both show the same account."""
