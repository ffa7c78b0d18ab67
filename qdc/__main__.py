"""`python -m qdc` runs the command line."""

from qdc.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
