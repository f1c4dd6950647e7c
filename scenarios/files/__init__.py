"""Readers for the files that users bring: networks, contact matrices, group sizes and curves."""

from .curves import Curves, read_curves
from .graphs import from_networkx
from .inspection import Inspection, inspect
from .mixing import read_mixing
from .network import read_network
from .text import read_text

__all__ = [
    "Curves",
    "Inspection",
    "from_networkx",
    "inspect",
    "read_curves",
    "read_mixing",
    "read_network",
    "read_text",
]
