"""Lets `python -m fitq` stand for `fitq`."""

from fitq.cli.main import main

if __name__ == "__main__":
    main()
