"""`python -m labtm` is the `labtm` command."""

from labtm.cli import main

if __name__ == "__main__":
    main()
