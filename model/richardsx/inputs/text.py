"""Reading a user's text file, however their editor saved it."""

import codecs
from pathlib import Path

from richardsx.runtime.errors import CaseError

# A century of hourly weather with dozens of columns is a fifth of this.
MAX_TEXT_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """The whole of an ordinary file that is no larger than `limit`."""
    try:
        if not path.is_file():
            raise CaseError("there is no such file. Check the path.", file=path)
        if path.stat().st_size > limit:
            raise CaseError(f"is over the limit of {limit >> 20:,} MB. Shorten it.", file=path)
        return path.read_bytes()
    except OSError as error:
        raise CaseError(f"cannot be read: {error.strerror}.", file=path) from None


def _unicode(raw: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    start = raw[:400]
    if encoding == "utf-8-sig" and start.count(0) > len(start) / 4:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def was_guessed(path: Path) -> bool:
    """Whether `read_text` had to assume a code page."""
    return _unicode(read_bytes(path)) is None


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text with plain line ends: UTF-8, UTF-16 or else the Western code page."""
    raw = read_bytes(path, limit)
    # Digits and signs are the same in every code page, so no number can be misread.
    text = _unicode(raw)
    if text is None:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise CaseError("is not a text file. Save it as UTF-8 text.", file=path)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
