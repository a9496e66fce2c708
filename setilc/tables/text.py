"""From a file's bytes to its text."""

import codecs
import re
from pathlib import Path

from setilc_core.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_STRAY, _FOREIGN_LETTER = re.compile(r"[\udc80-\udcff]"), re.compile(r"[^\x00-\x7f\udc80-\udcff]")
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}")


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """Return a file's content, or its first `limit` bytes."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: Path, *, any_code_page: bool = False) -> str:
    """Return a file's text with \\n line ends.

    A file that is not Unicode is read as Windows-1252. One that is plainly in another code page
    is refused, unless `any_code_page` says that garbled words do no harm.
    """
    data = read_bytes(path)
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"{path} is not text, or is damaged {encoding.upper()}. Save it as UTF-8 text."
            ) from None
        _refuse_mixture(path, data)
        text = data.decode("cp1252", errors="replace")
        word = None if any_code_page or _CONTROL.search(text[:4096]) else _FOREIGN_WORD.search(data)
        if word:
            line = data.count(b"\n", 0, word.start()) + 1
            raise InputError(
                f"{path}:{line}: the text is in an unknown encoding. Save the file as UTF-8."
            ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")  # Old loggers end a file with Ctrl-Z.
    if "\0" in text or _CONTROL.search(text[:4096]):
        raise InputError(f"{path} holds binary data, not text. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_mixture(path: Path, data: bytes) -> None:
    """One stray byte must not turn every µm of a UTF-8 file into Âµm, which is no unit."""
    text = data.decode(errors="surrogateescape")
    strays = _STRAY.findall(text)
    if len(_FOREIGN_LETTER.findall(text)) >= len(strays):
        line = text.count("\n", 0, text.index(strays[0])) + 1
        raise InputError(
            f"{path}:{line}: this line is not UTF-8, but other text in the file is. "
            "Retype its special characters, and save the file as UTF-8."
        )


def _unicode_encoding(data: bytes) -> str | None:
    """Go by the byte-order mark, or by where the zero bytes of ASCII characters fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    lanes = (data[start:4096:4] for start in range(4))
    zeros = "".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes)
    layouts = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return layouts.get(zeros)
