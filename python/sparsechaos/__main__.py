"""`python -m sparsechaos` is the command line."""

from .study.cli import main

if __name__ == "__main__":
    main()
