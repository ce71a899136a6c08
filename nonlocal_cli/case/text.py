"""Read a text file as people save it."""

import codecs
from pathlib import Path

from ..core.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 200  # bytes
_ZEROS_IN_UTF_16 = 0.25  # half the bytes of Latin text are zero in UTF-16, and none in UTF-8


def read_bytes(path: Path, most: int, key: str) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            key, f"cannot read {path if key else 'the file'}: {reason}. Check the name and folder."
        ) from None
    if len(content) > most:
        raise InputError(key, f"{path.name} is larger than the limit of {most // 2**20} MB.")
    return content


def decode(content: bytes, key: str) -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, else Windows-1252. Any line ending becomes \\n."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(key, "this is a workbook or an archive, not text. Save it as CSV or plain text.")
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    start = content[:_SAMPLE]
    if not encodings and start.count(0) > _ZEROS_IN_UTF_16 * len(start):
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
    raise InputError(key, "the file is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
