"""Opens a file as a table, by its content: "data.xls" from an instrument is often text."""

import re
from pathlib import Path

from setilc.tables import series, sound
from setilc.tables.arrays import saved
from setilc.tables.grids import labview, logs
from setilc.tables.grids.delimited import first_lines, read_delimited
from setilc.tables.layout import Layout
from setilc.tables.limits import MAX_BYTES, require_within
from setilc.tables.table import Table
from setilc.tables.text import SNIFFED, LongText, is_text, read_bytes
from setilc_core.errors import InputError

_ON_THE_SCOPE = "Save the waveform as CSV on the scope, or convert it with the maker's software."
_UNPACK = "Unpack it, and name the file inside."
# How a format begins, the endings of its name, what it is, and the way out.
_FOREIGN = (
    (
        rb"\xd0\xcf\x11\xe0",
        "",
        "an .xls or password-protected workbook",
        "Save it as .xlsx or CSV.",
    ),
    (rb"PK.{,99}opendocument", "", "an .ods workbook", "Save it as .xlsx or CSV."),
    (rb"(#\d+)?WAVEDESC", ".trc", "a LeCroy trace (.trc)", "Save it in the scope's Excel format."),
    (rb"..:WFM#", "", "a Tektronix waveform (.wfm)", _ON_THE_SCOPE),
    (rb":WFMP.*:CURVE? #", ".isf", "a Tektronix waveform (.isf)", _ON_THE_SCOPE),
    (rb"AG\d\d.{,7}\0", "", "a Keysight waveform (.bin)", _ON_THE_SCOPE),
    (rb"RG\d\d.{,7}\0|\xa5\xa5", "", "a Rigol waveform", _ON_THE_SCOPE),
    (b"", ".wfm .wdf .wvf .lsf", "an oscilloscope's own waveform file", _ON_THE_SCOPE),
    (b"", ".psdata", "a PicoScope capture", "In PicoScope, save it as CSV or MATLAB."),
    (b"<SALEAE>", ".sal", "a Saleae capture", "In Logic, export the data as CSV."),
    (rb"(MDF {5}|UnFinMF )\d", ".mf4 .mdf", "an ASAM MDF log", "Export it to CSV with asammdf."),
    (rb"#ROSBAG|\x89MCAP", ".db3", "a ROS bag", "Export the topic to CSV, as with PlotJuggler."),
    (b"", ".svd .svdx .svb", "a TwinCAT Scope recording", "In Scope View, export it to CSV."),
    (b"TDSh", "", "the index of a TDMS file", "Name the .tdms file beside it."),
    (b"", ".dxd .d7d", "a Dewesoft recording", "In DewesoftX, export it to CSV or MATLAB."),
    (rb"PAR1\x15|ARROW1\0", "", "a Parquet or Arrow table", "Save it with pandas' to_csv."),
    (b"SQLite format 3", "", "a run or another SQLite database", "Export the samples to CSV."),
    (rb"\x80[\x02-\x05]", "", "a Python pickle, which could run code", "Save it as .npz."),
    (rb"\x1f\x8b|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ|Rar!\x1a", ".zip", "an archive", _UNPACK),
    (rb"\x89PNG|\xff\xd8\xff|GIF8.a|%PDF-", ".bmp", "a picture", "Save the samples as CSV."),
)
_DOCUMENTS = (
    (r"<[?!]\w|<[A-Za-z][^<>]*>\s*<[\s\S]*</", "an XML or HTML"),
    (r'\[?\s*\{\s*"[^\n]*[\[,{]\s*(\n|.{200})', "a JSON"),
)
_ROW = re.compile(r"\s*[+-]?\.?\d[^,;\s<]*[,;\s]+[+-]?\.?\d")


def read_table(path: Path, layout: Layout) -> Table:
    start, suffix = read_bytes(path, SNIFFED), path.suffix.lower()
    require_within(path, path.stat().st_size, MAX_BYTES, "bytes")
    _refuse_foreign(path, start, suffix)
    if start.startswith(b"PK\x03\x04") and b".npy" not in start[:128] and suffix != ".npz":
        from setilc.tables.grids.workbook import read_workbook

        _refuse_option(path, "series", layout.series)
        return read_workbook(path, layout)
    if layout.sheet is not None:
        raise InputError(f"{path} is not an Excel workbook. Leave out the `sheet` option.")
    if sound.is_wav(start) or suffix == ".mat" or start.startswith(saved.SIGNATURES):
        _refuse_option(path, "series", layout.series)
        _refuse_option(path, "header", layout.title_row)
        return sound.read_wav(path) if sound.is_wav(start) else saved.read_array_table(path)
    if not is_text(start):
        raise InputError(
            f"{path} holds binary data in a format that setilc does not read. Export it as CSV, "
            ".mat, HDF5, TDMS or WAV, with the instrument or the program that made it."
        )
    return _read_text(path, layout)


def _read_text(path: Path, layout: Layout) -> Table:
    text = LongText(path)
    rest = text.pieces()
    head = first_lines(path, rest, layout.title_row)
    if layout.series or (layout.series is None and series.is_record(head)):
        return series.read_series(path, head, rest, layout)
    opening = "\n".join(head[:50]).lstrip()[:1000]
    if layout.title_row is None:
        if opening.startswith(labview.SIGNATURE):
            return labview.read_labview(text, head, rest, layout)
        if logs.is_log(head):
            return logs.read_log(path, head, rest, layout.decimal)
        document = next((name for form, name in _DOCUMENTS if re.match(form, opening)), "")
        if document and not _ends_as_a_table(head):
            raise InputError(
                f"{path} is {document} document, such as a program's own project, and not a "
                "table. Export the samples as CSV, with the program that made it. If a table "
                "follows it, set the `header` option."
            )
    return read_delimited(text, head, rest, layout)


def _ends_as_a_table(head: list[str]) -> bool:
    """A logger may write its settings as XML or JSON, and then its samples."""
    text = "\n".join(head)
    later = [line for line in head[len(head) // 2 :] if line.strip()]
    rows = sum(bool(_ROW.match(line)) for line in later)
    return 2 * rows > len(later) and "}" not in later[-1] and text.count("{") == text.count("}")


def _refuse_option(path: Path, name: str, value: object) -> None:
    if value:
        raise InputError(f"{path} is not a text file. Leave out the `{name}` option.")


def _refuse_foreign(path: Path, start: bytes, suffix: str) -> None:
    signed = (row for row in _FOREIGN if row[0] and re.match(row[0], start, re.DOTALL))
    named = (row for row in _FOREIGN if suffix in row[1].split() and not is_text(start))
    if found := next(signed, None) or next(named, None):
        raise InputError(
            f"{path} holds binary data that setilc does not read: {found[2]}. {found[3]}"
        )
