"""The aggregate equations."""

from .anticipation import foresight
from .solution import Solution
from .solver import solve

__all__ = ["Solution", "foresight", "solve"]
