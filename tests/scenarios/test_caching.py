"""Whatever has happened to the compile cache, the code compiles again and runs."""

import errno
from functools import partial

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from scenarios.caching import cached

COMPILERS = {"kernel": numba.njit, "cfunc": partial(numba.cfunc, "float64(float64)")}
on_both_kinds = pytest.mark.parametrize("kind", COMPILERS)


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def was_loaded(kind, value=1.5):
    """Runs `double` as a new process would."""
    compiled = cached(COMPILERS[kind], double, "abm/kernel")
    assert getattr(compiled, "ctypes", compiled)(value) == 2 * value
    return bool(compiled.cache_hits if kind == "cfunc" else compiled.stats.cache_hits)


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "text": lambda data: b"not a pickle\n",
    "zeroed": lambda data: data[:100] + bytes(len(data) // 3) + data[100 + len(data) // 3 :],
}


@on_both_kinds
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(folder, kind, suffix):
    assert not was_loaded(kind)
    [path] = folder.rglob(f"*.{suffix}")
    for damage in DAMAGE.values():
        path.write_bytes(damage(path.read_bytes()))
        assert not was_loaded(kind)
        assert was_loaded(kind)


@on_both_kinds
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_cannot_be_opened_is_done_without(folder, kind, suffix):
    was_loaded(kind)
    [path] = folder.rglob(f"*.{suffix}")
    path.unlink()
    path.mkdir()
    assert not was_loaded(kind)


def no_room(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@on_both_kinds
def test_a_full_disk_is_done_without(kind, monkeypatch):
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", no_room)
    assert not was_loaded(kind)
    assert not was_loaded(kind)


def test_code_for_other_types_is_not_taken_after_a_failed_write(folder, monkeypatch):
    was_loaded("kernel", 1)
    next(folder.rglob("*.nbi")).unlink()
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", no_room)
    was_loaded("kernel", 1.5)
    assert not was_loaded("kernel", 1.5)


def beyond(values):
    return values[len(values)]


def test_checked_bounds_have_a_cache_of_their_own(monkeypatch):
    values = np.arange(4.0)[:3]
    assert cached(numba.njit, beyond, "abm/kernel")(values) == 3
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    with pytest.raises(IndexError):
        cached(numba.njit, beyond, "abm/kernel")(values)
