"""Detects a module of the user's that hides one of our packages.

Our packages have common names, such as `scenarios`, and Python looks in the user's own folder first.
"""

import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path


def refuse_shadows(packages: Iterable[str]) -> None:
    """Raises ImportError if any of these names leads to code that is not ours. A command exits instead."""
    ours = Path(__file__).resolve().parents[1]
    for name in packages:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(find_spec(name), "origin", None)
        if not found or (path := Path(found).resolve()) == ours / name / "__init__.py":
            continue
        theirs = path.parent if path.stem == "__init__" else path
        message = (
            f"{theirs} hides epicheck's own package '{name}'. Rename it, say to my_{theirs.name}, or keep it "
            "out of the script's folder, the working folder and PYTHONPATH."
        )
        if Path(sys.argv[0]).stem == "epicheck" or (sys.argv[0] == "-m" and "epicheck" in sys.orig_argv):
            print(f"Error: {message}", file=sys.stderr)
            sys.exit(2)
        raise ImportError(message)
