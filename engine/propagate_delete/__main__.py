"""`python -m propagate_delete`."""

from .cli import main

main()
