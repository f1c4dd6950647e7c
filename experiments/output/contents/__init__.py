"""Chooses what each kind of result shows on the screen and writes to its output folder."""

from .presentation import Presentation, brief, is_result, present

__all__ = ["Presentation", "brief", "is_result", "present"]
