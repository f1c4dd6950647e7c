"""An output folder, which is locked before the work starts, and written whole or not at all."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from scenarios import InputError

SUMMARY = "summary.json"
FORMAT_VERSION = 1


class Folder:
    """The folder for one result.

    `identity` has the scenario's fingerprint and the *request*, which is the command with the options that
    affect its result. Two results with equal identities answer the same question.
    """

    def __init__(self, path: Path, identity: Mapping[str, Any], *, overwrite: bool) -> None:
        self.path = path
        self.identity = json.loads(json.dumps(identity))  # as it will be read back, for comparison
        self.overwrite = overwrite
        self.work = path / ".unfinished"
        self.store = self.work / "runs"
        self.notes: list[str] = []

    @contextmanager
    def claimed(self) -> Iterator["Folder"]:
        """Locks the folder for one command. If that is interrupted, the runs saved in `store` are kept."""
        existed = self.path.exists()
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            lock = _lock(self.work / "lock")
            lock.acquire()
        except Timeout:
            stale = f" If none is, delete {lock.lock_file}." if isinstance(lock, SoftFileLock) else ""
            raise InputError(
                f"--out: another epicheck is writing to {self.path}. Wait, or choose another.{stale}"
            ) from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(
                f"--out: cannot write to {self.path} ({reason}). Choose another folder."
            ) from None
        try:
            self._refuse_other_results()
            kept = self._runs_of_other_work()
            if not kept:
                if self._unfinished() is not None:
                    self.notes.append(f"Resuming from the runs saved in {self.path}.")
                (self.work / "identity.json").write_text(json.dumps(self.identity), "utf-8")
            yield self
            for runs in set(self.store.glob("*")) - kept:
                shutil.rmtree(runs, ignore_errors=True)
        finally:
            lock.release()
            if not any(self.store.glob("*/*.npz")):
                shutil.rmtree(self.work, ignore_errors=True)
            if not existed:
                with suppress(OSError):
                    self.path.rmdir()  # succeeds only if the folder is still empty

    def _unfinished(self) -> dict[str, Any] | None:
        """Returns the identity of the interrupted work whose runs are saved here, or None."""
        return _read(self.work / "identity.json") if any(self.store.glob("*/*.npz")) else None

    def _runs_of_other_work(self) -> set[Path]:
        """Returns the saved runs of another command or seed, which are kept so that it can resume."""
        theirs = (self._unfinished() or {}).get("request")
        ours = self.identity.get("request", {})
        other = isinstance(theirs, dict) and any(
            theirs.get(key) != ours.get(key) for key in ("command", "seed")
        )
        return set(self.store.glob("*")) if other and not self.overwrite else set()

    def _refuse_other_results(self) -> None:
        for what, saved in (("results", _read(self.path / SUMMARY)), ("unfinished runs", self._unfinished())):
            if (
                saved is not None
                and saved.get("fingerprint") != self.identity["fingerprint"]
                and not self.overwrite
            ):
                raise InputError(
                    f"--out: {self.path} holds the {what} of another scenario. "
                    "Choose another folder, or pass --overwrite to replace them."
                )

    def write(self, files: Mapping[str, bytes]) -> None:
        """Writes the files. All are complete on disk before any is moved into place, summary.json last."""
        with tempfile.TemporaryDirectory(dir=self.work) as drafts:
            for name, content in files.items():
                with (Path(drafts) / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            self._set_aside_earlier_files(files)
            for name in sorted(files, key=lambda name: name == SUMMARY):
                (Path(drafts) / name).replace(self.path / name)

    def _set_aside_earlier_files(self, files: Mapping[str, bytes]) -> None:
        """Moves files that the new ones would replace, or be confused with, to a folder `earlier-N`.

        Earlier results are simply replaced under `overwrite`, or if the new results are the same.
        """
        names = set(files)
        saved = _read(self.path / SUMMARY) or {}
        listed = {SUMMARY, *map(str, saved.get("files", ()))} if saved else set()
        present = {entry.name for entry in self.path.iterdir()}
        same = all(saved.get(key) == value for key, value in self.identity.items())
        if same and "request" in self.identity:
            # A request records a function or a DataFrame only by name, so compare the tables too.
            tables = [self.path / name for name in present & names if name.endswith(".csv")]
            same = all(path.is_file() and path.read_bytes() == files[path.name] for path in tables)
        replaced = listed if self.overwrite or (same and listed <= names) else set()
        for name in (present & replaced) - names:
            (self.path / name).unlink()
        if aside := (present & (listed | names)) - replaced:
            earlier = next(path for n in count(1) if not (path := self.path / f"earlier-{n}").exists())
            earlier.mkdir()
            for name in aside:
                (self.path / name).replace(earlier / name)
            self.notes.append(f"Earlier files in this folder were moved to {earlier}.")


def _lock(path: Path) -> BaseFileLock:
    """Returns a lock on the file, of a kind that its file system supports.

    Lustre, NFS and shared folders may refuse `flock`, each with a different error. On those, the lock is a
    file that names its owner. The short timeout allows a second try, which takes over the lock if its owner
    was a process on this machine that has died.
    """
    if sys.platform != "win32":
        import fcntl

        with tempfile.NamedTemporaryFile(dir=path.parent) as trial:
            try:
                fcntl.flock(trial, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return SoftFileLock(path.with_name("owner"), timeout=0.2)
    return FileLock(path, timeout=0)


def _read(path: Path) -> dict[str, Any] | None:
    """Returns a JSON file's contents: None if there is no such file, and {} if epicheck did not write it."""
    try:
        saved = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError, RecursionError):
        return {}
    return saved if isinstance(saved, dict) and isinstance(saved.get("files", []), list) else {}
