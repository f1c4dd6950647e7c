"""A cache that reads each input file once, though a sweep builds hundreds of scenarios on it."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.keys.contacts import Contacts


@lru_cache(maxsize=16)
def read_once(reader: Callable[..., Any], stamps: object, /, *args: Any, **choices: Any) -> Any:
    """Returns `reader(*args, **choices)`. `stamps` is in the cache's key so that a changed file is reread."""
    return reader(*args, **choices)


def stamp(key: str, path: Path) -> object:
    """Returns a value that changes whenever the file does. `key` names the file in an error."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        raise InputError(
            f"{key}: there is no file {path}. Paths in a scenario file are relative to it, "
            "and others to the working folder."
        ) from None
    return path.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size


def stamps(contacts: Contacts) -> tuple[object, ...]:
    return tuple(stamp(f"contacts.{key}", path) for key, path in contacts.files.items())
