"""Reading text as people save it, and writing files that are never seen half-written."""

import codecs
import os
import re
import uuid
from pathlib import Path

from pamscod_env.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
}


class CodePageError(InputError):
    """A text file in some legacy code page. Nothing in such a file says which."""


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MB")
    return data


def read_text(path: Path, max_bytes: int, encoding: str = "utf-8") -> str:
    """A user's text file with Unix line ends. ``encoding`` holds unless the file shows another."""
    data = read_bytes(path, max_bytes)
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {kind}; save it as plain text")
    encoding = _shown_encoding(data) or encoding
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'; try utf-8, cp1252 or cp1250") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding == "utf-8" and not data.decode(errors="ignore").isascii():
            raise InputError(f"{path}, line {line}: UTF-8 mixed with another encoding; save it as UTF-8") from None
        raise CodePageError(
            f"{path}, line {line}: not {encoding.removesuffix('-sig').upper()} text, "
            "perhaps a Windows code page; save the file as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # a doubled mark; old end-of-file marks
    if "\x00" in text:
        raise InputError(f"{path}: a binary file; save it as plain text")
    return re.sub("\r{0,2}\n|\r", "\n", text) if "\r" in text else text


def _shown_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # UTF-16 without a mark: every other byte of Latin text is zero.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return name
    return None


def write_atomic(path: Path, content: str | bytes) -> None:
    """Replace a file in one step: a crash or a full disk leaves the old one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
