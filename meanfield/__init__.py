"""The aggregate equations, and each paper's own analysis of them."""

from . import di_guilmi, ellison, fukuda, moll, ormerod
from .anticipation import foresight
from .solution import Solution
from .solver import solve

__all__ = ["Solution", "di_guilmi", "ellison", "foresight", "fukuda", "moll", "ormerod", "solve"]
