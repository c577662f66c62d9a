"""What a plan asks of a database."""


class Writer:
    """The part of a backend that copies rows out, writes statements and runs them."""
