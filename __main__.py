"""`python -m storegym` is the `storegym` command."""

from .cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
