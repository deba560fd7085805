"""`python -m harqcheck`."""

from harqcheck.cli.main import main

if __name__ == "__main__":
    main()
