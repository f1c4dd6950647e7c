"""Readers for the files that users bring: networks, contact matrices, group sizes and curves.

Users' files come in many layouts, so the readers infer the layout. Where a reader has to guess, it says so in
a *note*, a sentence that is shown to the user. Where no guess is safe, it raises `InputError`.
"""

import lazy_loader

# The names in `__init__.pyi` are imported on first use: most scenarios need neither pandas nor NetworkX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
