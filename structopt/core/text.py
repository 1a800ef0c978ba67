"""Text files, in the encodings and line ends that editors and spreadsheets give them."""

import codecs
import logging
import re
from pathlib import Path

from structopt.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_megabytes: int) -> str:
    """Return a file's text, with plain newlines and no byte-order mark."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if path.stat().st_size > max_megabytes * 2**20:
        raise InputError(f"{path} is over the limit of {max_megabytes} MB. Is it the right file?")
    try:
        text = _decode(path.read_bytes(), path)
    except UnicodeError:
        text = "\0"
    if "\0" in text or text.startswith(("PK\x03\x04", "%PDF")):
        raise InputError(f"{path} is not a text file. Save it as plain text, or CSV, in UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")


def _decode(raw: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    head = raw[:400]
    if head.count(0) > len(head) // 4:  # UTF-16 with no mark
        return raw.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        warning = "%s is not UTF-8: reading it as Windows-1252, which may garble names."
        logging.getLogger("structopt").warning(warning, path)
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
