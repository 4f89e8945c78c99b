"""One module for each tab. `panel` lays it out, and `connect` makes it work in one browser tab."""
