"""The forecast job: where a list is heading, and what it takes to meet a target."""
