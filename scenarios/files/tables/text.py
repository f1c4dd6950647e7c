"""Unpacks a file, within the limit on its size, and decodes its text.

Formats are recognized by their content alone, and never by the file's name.
"""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from scenarios import limits
from scenarios.errors import InputError

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?:iso-8859|windows|cp)-?\d+)""", re.IGNORECASE)
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)|/$", re.IGNORECASE)
_GRAPHS = {".gml", ".graphml", ".gexf", ".mtx", ".edges"}
_MAX_NESTING = 3
_CHUNK = 1 << 20
_READ_AT_ONCE = 64 * _CHUNK


def read_text(path: Path) -> str:
    """Returns a file's text, from UTF-8, UTF-16 or Windows-1252, compressed or not, with Unix line ends."""
    path = Path(path)
    return decode(read_bytes(path), path.name, [])


def decode(data: bytes, name: str, notes: list[str]) -> str:
    """Returns the text of `data`. If the encoding had to be guessed, a note says so."""
    if is_workbook(data):
        raise InputError(f"{name} is a workbook, where text is expected. Save it as plain text.")
    text = _characters(data, name, notes).replace("\ufeff", "").rstrip("\0\x1a")
    if "\r" in text:  # Python's csv module writes \r\r\n on Windows
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise InputError(
            f"{name} is not plain text: line {line} holds a zero byte. Export it as CSV or text, in UTF-8."
        )
    return text


def _characters(data: bytes, name: str, notes: list[str]) -> str:
    if encoding := _marked_encoding(data):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            raise InputError(
                f"{name} starts as {encoding.upper()} text but is damaged. Save it again as UTF-8."
            ) from None
    try:
        return data.decode()
    except UnicodeDecodeError:
        notes.append(f"{name} is not all UTF-8: its other letters were read as Windows-1252.")
        # Byte by byte, so that a UTF-8 file edited once in an old editor keeps its other letters.
        return data.decode(errors="surrogateescape").translate(_WINDOWS)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if declared := _DECLARED.match(data):
        return declared[1].decode()
    # Without a mark, UTF-16 shows as a zero in every other byte of digits and separators.
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_bytes(path: Path) -> bytes:
    """Returns the content of a plain, gzip, bzip2, xz or zip file. A workbook stays packed."""
    data = _load(path)
    for _ in range(_MAX_NESTING):
        try:
            inner = _unpack(data, path.name)
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"{path.name} cannot be unpacked ({error}). It may be cut short or locked: copy it again, "
                "or unpack it yourself."
            ) from None
        if inner is None:
            return data
        data = inner
    raise InputError(f"{path.name} is an archive within archives. Unpack it first.")


def is_workbook(data: bytes) -> bool:
    """Returns whether bytes from `read_bytes` are a spreadsheet. No other zip file is left packed."""
    return data.startswith((*_ZIP, b"\xd0\xcf\x11\xe0"))


def _load(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if path.is_file():
            _require_memory(path.stat().st_size, path.name)
            return path.read_bytes()
        with path.open("rb") as pipe:  # of unknown length, and readable only once
            parts: list[bytes] = []
            while part := pipe.read(_CHUNK):
                parts.append(part)
                _require_memory(len(parts) * _CHUNK, path.name)
            return b"".join(parts)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Check its name and permissions.") from None


def _unpack(data: bytes, name: str) -> bytes | None:
    for magic, opener in _STREAMS.items():
        if re.match(magic, data):
            with opener(io.BytesIO(data)) as stream:
                return _read_all(stream, name)
    if not data.startswith(_ZIP):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_within_limit(sum(member.file_size for member in archive.infolist()), name)
        if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            return None
        with archive.open(_member(archive.namelist(), name)) as stream:
            return _read_all(stream, name)


def _member(members: list[str], name: str) -> str:
    files = [member for member in members if not _NOT_DATA.search(member)]
    graphs = [file for file in files if PurePosixPath(file).suffix.lower() in _GRAPHS]
    if len(chosen := graphs or files) != 1:
        listed = f" ({', '.join(files[:8])})" if files else ""
        raise InputError(f"{name} holds {len(files)} data files{listed}. Unpack it and name the one to read.")
    return chosen[0]


def _read_all(stream: Any, name: str) -> bytes:
    """Returns a stream's content.

    An archive's header can lie about the size, so a long stream is first measured without being kept.
    """
    start = stream.read(_READ_AT_ONCE)
    if (size := len(start)) < _READ_AT_ONCE:
        return start
    del start
    while part := stream.read(_CHUNK):
        size += len(part)
        _require_within_limit(size, name)
    _require_memory(size, name)
    stream.seek(0)
    return stream.read(size)


def _require_within_limit(size: int, name: str) -> None:
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"{name} is over the limit of {limits.UNPACKED_BYTES / 1e9:g} GB once unpacked. "
            "Use a smaller file: keep only the columns needed, or sum repeated contacts into weights."
        )


def _require_memory(size: int, name: str) -> None:
    _require_within_limit(size, name)
    limits.require_memory(4 * size, f"Reading {name}", "Use a smaller file.")  # bytes, text, and copies
