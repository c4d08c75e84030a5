"""The checks that a method makes beyond those that every method does."""

from calrec.base.model import Frozen


class Checks(Frozen):
    """Each switches on the function of its name in compute.checks.added."""
