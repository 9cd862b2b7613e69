"""Text files, in the forms that editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import os
import re
import stat
import unicodedata

from ..errors import InputError

MAX_TEXT_BYTES = 32 * 2**20

_MARKS = (  # UTF-32 first, since its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """Return the contents of a regular file of at most `limit` bytes."""
    try:
        if regular := stat.S_ISREG(os.stat(path).st_mode):
            with open(path, "rb") as file:
                data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {reason}. Check its name and permissions.") from None
    if not regular:
        raise InputError(f"{path} is not a regular file. Give the path of a text file.")
    if len(data) > limit:
        raise InputError(
            f"{path} is over the limit of {limit / 2**20:g} MiB. Check that it is the right file."
        )
    return data


def read_text(path: str | os.PathLike[str], *, limit: int = MAX_TEXT_BYTES) -> str:
    """Return the `decoded` text of a file of at most `limit` bytes."""
    if "\0" in (text := decoded(read_bytes(path, limit))):
        raise InputError(f"{path} is not a text file. Save it as plain text; from a spreadsheet, as CSV.")
    return text


def decoded(data: bytes) -> str:
    """Return UTF-8, UTF-16 or UTF-32 with \\n ending its lines. A code page's own letters become U+FFFD."""
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(r"(?m)^```\w*$", "", text)  # the fence of a block copied from Markdown


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    for name, upper_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if upper_bytes.count(0) > len(upper_bytes) / 2:
            return name
    return "utf-8"


def plain(text: str) -> str:
    """Return `text` in lower case, with ordinary digits, minus signs and spaces, and none at its ends."""
    if not text.isascii():
        text = re.sub("[\u2010-\u2013\u2212]", "-", unicodedata.normalize("NFKC", text))
        text = re.sub("[\u200b-\u200f\u2060]", "", text)
    return " ".join(text.lower().split())
