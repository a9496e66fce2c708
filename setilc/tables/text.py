"""From a file's bytes to its text, whole or piece by piece."""

import codecs
import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from setilc.tables.limits import MAX_ROWS, require_within
from setilc.tables.telling import advance
from setilc_core.errors import InputError

SNIFFED = 4096
"""A file's kind and encoding are judged by this many bytes."""
_PIECE = 1 << 18
_LONGEST_LINE = 50_000_000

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
# A terminal logs NULs when a board resets, and colour codes. Old loggers end with Ctrl-Z.
_LITTER = re.compile(r"^\0+|(?<![\0\x1a])[\0\x1a]+$|\x1b\[[\d;]*[A-Za-z]", re.MULTILINE)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """Return a file's content, or its first `limit` bytes."""
    with opened(path) as file:
        return file.read(limit)


def read_text(path: Path) -> str:
    """Return a file's text with \\n line ends.

    A file that is not Unicode is read as Windows-1252. One that is plainly in another code page
    is refused.
    """
    data = read_bytes(path)
    encoding = _encoding(path, data[:SNIFFED], iter([data]))
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text or _CONTROL.search(text[:SNIFFED]):
        raise InputError(f"{path} holds binary data, not text. Save it as UTF-8 text.")
    if encoding == "cp1252" and (word := _FOREIGN_WORD.search(data)):
        line = data.count(b"\n", 0, word.start()) + 1
        raise InputError(
            f"{path}:{line}: the text is in an unknown encoding. Save the file as UTF-8."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_text(start: bytes) -> bool:
    """Say whether a file begins as text does, apart from a terminal's litter."""
    text = _LITTER.sub("", start.decode(_unicode_encoding(start) or "cp1252", errors="replace"))
    return not start or (bool(text) and len(_CONTROL.findall(text)) <= len(text) // 100)


class LongText:
    """A data file's lines, which are never all in memory. Garbled words do no harm here."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows = 0
        start = read_bytes(path, SNIFFED)
        self._encoding = _encoding(path, start, self._counted())
        # Python's csv module leaves this line end on Windows.
        self._newline = "\n" if "\r\r\n" in start.decode(self._encoding, "replace") else None

    def pieces(self) -> Iterator[str]:
        """Yield the text in runs of whole lines, each without its last line end."""
        with opened(self.path) as raw:
            size = max(self.path.stat().st_size, 1)
            file = io.TextIOWrapper(raw, self._encoding, "replace", self._newline)
            while text := file.read(_PIECE):
                text += self._line(file)
                for _ in range(20 * ('"' in text)):  # A quoted cell may hold line ends.
                    text += self._line(file) if text.count('"') % 2 else ""
                advance(raw.tell() / size)
                if self._newline:
                    text = re.sub(r"\r+\n|\r", "\n", text)
                if any(sign in text for sign in "\0\x1a\x1b"):
                    # A NUL within a line must not join the digits on its two sides.
                    text = _LITTER.sub("", text).replace("\0", "\ufffd")
                yield text.lstrip("\ufeff").removesuffix("\n")

    def _line(self, file: io.TextIOWrapper) -> str:
        line = file.readline(_LONGEST_LINE + 1)
        require_within(self.path, len(line), _LONGEST_LINE, "characters in one line")
        return line

    def _counted(self) -> Iterator[bytes]:
        with opened(self.path) as file:
            while data := file.read(_PIECE):
                self.rows += data.count(b"\n") or data.count(b"\r")
                require_within(self.path, self.rows, MAX_ROWS, "rows")
                yield data


def _encoding(path: Path, start: bytes, content: Iterator[bytes]) -> str:
    if marked := _unicode_encoding(start):
        try:
            for _ in codecs.iterdecode(content, marked):
                pass
        except UnicodeDecodeError:
            raise InputError(
                f"{path} is not text, or is damaged {marked.upper()}. Save it as UTF-8 text."
            ) from None
        return marked
    strays = letters = 0
    for text in codecs.iterdecode(content, "utf-8", "surrogateescape"):
        if not text.isascii():
            strays += _STRAY.subn("", text)[1]
            letters += _FOREIGN_LETTER.subn("", text)[1]
    if 0 < strays <= letters:
        _refuse_mixture(path)
    return "cp1252" if strays else "utf-8"


def _refuse_mixture(path: Path) -> None:
    """One stray byte must not turn every µm of a UTF-8 file into Âµm, which is no unit."""
    with path.open(encoding="utf-8", errors="surrogateescape") as file:
        line = next(number for number, text in enumerate(file, 1) if _STRAY.search(text))
    raise InputError(
        f"{path}:{line}: this line is not UTF-8, but other text in the file is. "
        "Retype its special characters, and save the file as UTF-8."
    )


def _unicode_encoding(start: bytes) -> str | None:
    """Go by the byte-order mark, or by where the zero bytes of ASCII characters fall."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    lanes = (start[lane::4] for lane in range(4))
    zeros = "".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes)
    layouts = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return layouts.get(zeros)
