"""Ordinary tables that only look like something else, and records that look like tables."""

import struct

import numpy as np
import pytest

import setilc
from setilc_core.errors import InputError
from tests.setilc.tables.test_layouts import A, B, Export

ROW = "{t},{a}"
TABLES = {
    "titles with colons": Export("Time:,Position:\n", ROW, "Position:"),
    "a title that is a number": Export("x,2\n", "{a},{b}", "x"),
    "a spare title for notes": Export("t x note\n", "{t} {a}", "x"),
    "an amount in a title": Export("t,Response (5 Hz)\n", ROW, 2, "mm"),
    "an amount in a name": Export("t,x_10_mm_step\n", ROW, 2, "m"),
    "a serial number in a title": Export('t,"x (S/N: 12)"\n', ROW, 2, "mm"),
    "a unit after in": Export("t,x (in mm)\n", ROW, 2, "mm"),
    "a unit within the name of time": Export("time_ms_raw,x\n", "{ms},{a}", None),
    "a status letter": Export("t,x,alarm\n", "{t},{a},N", "x", "mm"),
    "a status letter with no title": Export("", "{t},H,{a}", 3, "mm"),
    "a position that rises evenly": Export("x,Force (N)\n", "{k}.5,{a}", "Force"),
    "a DataFrame's index": Export(",Force (N)\n", "{ms},{a}", "Force"),
    "settings in XML": Export("<head><rig>A</rig></head>\nt,x\n", ROW, "x"),
    "settings in JSON": Export('{"rig": {\n "gain": 2}}\nt,x\n', ROW, "x"),
    "a setting in brackets": Export("K = [1.5 0.2]\n", "{t}\t{a}", 2),
    "a setting that is narrower": Export("Operator,Ann\n", "{t},{b},{a}", 3),
    "a record's header as a comment": Export("# NPTS=4000, DT=0.002\n", "{a}", None),
    "a record's header above titles": Export("NPTS=60, DT=0.002\nt,x,y\n", "{t},{a},{b}", "x"),
    "a closing count": Export("t,x\n", ROW, "x", tail="(60 rows)"),
    "a closing time": Export("t,x\n", ROW, "x", tail="End,10:00:01"),
    "a closing word beside an empty column": Export("t,,x\n", "{t},,{a}", "x", tail="END"),
    "a closing remark with digits": Export("n\tx\ty\n", "\t{a}\t{b}", "x", tail="Saved 10:00"),
    "tuples": Export("", "({t}, {a})", 2),
    "an echoed topic": Export("", "data: {a}\n---", "data"),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_keeps_its_values(read, name):
    export = TABLES[name]
    assert read(export.text(), export.column, export.unit) == A.tolist()


@pytest.mark.parametrize("title", ["mm", '"x, mm, axis 1"', "x-mm-raw", "x/mm ch1", "x (unit=mm)"])
def test_a_unit_counts_anywhere_in_a_title(read, title):
    with pytest.raises(InputError, match="is in mm, but out is in m"):
        read(Export(f"time,{title}\n", ROW, 2).text(), 2, "m")


def test_no_first_sample_is_lost(read, caplog):
    states = "\n".join(f"{'idle' if k < 5 else 'run'},{A[k]},{B[k]}" for k in range(60))
    assert read(states, 2) == read(f"state,x,y\n{states}", "x") == A.tolist()
    assert read(states.replace("\n", "\n\n", 1), 2) == A.tolist()
    assert read(states.replace("idle", "20 C").replace("run", "20 C", 5), 2) == A.tolist()
    assert read("x\n10\n" + "0\n" * 10) == [10] + [0] * 10
    assert read(Export("Gain,2\nSerial,5\n", "ok,{a}", 2).text(), 2) == A.tolist()
    assert "row 2 holds numbers" in caplog.text


def test_titled_columns_are_not_refused_as_one_signal(read, caplog):
    text = "a,b,c\n" + "".join(f"{n},{n + 1},{n + 2}\n" for n in range(0, 90, 3))
    assert read(text, "b") == list(range(1, 90, 3)) and "may be one wrapped" in caplog.text


@pytest.mark.parametrize(
    "export",
    [
        Export("t,x\n", ROW, "x", tail="Mean,0.3"),
        Export("x\n", "{a}", "x", tail="60 rows"),
        Export("t x spare\n", "{t} {a}", "x"),
    ],
)
def test_header_leads_out_of_a_footer_and_of_spare_titles(read, export):
    with pytest.raises(InputError, match="`header`"):
        read(export.text(), export.column)
    assert read(export.text(), export.column, header=1) == A.tolist()


def wrapped(values, form="%10.4f", width=8):
    rows = (values[n : n + width] for n in range(0, len(values), width))
    return "".join("".join(form % value for value in row) + "\n" for row in rows)


REALS = wrapped([-999] * 33 + [0.002] + [-999] * 66, "%15.6f", 5)
RECORDS = {
    "8F10.5": "60 points at equal spacing of 0.002 sec\n8 points in a row\nThe units are (g)\n",
    "volume 1": "  60 Accelerogram points at 500 pts/sec in units of g .  Format: (8f10.4)\n",
    "COSMOS": f"100 Real-header values follow on 20 lines, Format= (5F15.6)\n{REALS}"
    "1 Comment line follows\n|\n60 acceleration pts, approx 1 secs, units=g(02),Format=(8F10.4)\n",
}


@pytest.mark.parametrize("name", RECORDS)
@pytest.mark.parametrize("mark", ".,")
def test_a_record_gives_its_values_rate_and_unit(read, name, mark):
    text = RECORDS[name].replace(REALS, REALS.replace(".", mark)) + wrapped(A).replace(".", mark)
    assert read(text, unit="g") == A.tolist()
    with pytest.raises(InputError, match=r"every 0\.002 s"):
        read(text, sample_time=0.003)
    with pytest.raises(InputError, match="is in g,"):
        read(text, unit="m/s2")


@pytest.mark.parametrize(
    "text",
    [wrapped(A).replace(".", ","), repr(A), f"float r[60] = {{\n{wrapped(A, '%gf, ')}}};"],
)
def test_series_reads_decimal_commas_and_brackets(read, text):
    assert read(text, series=True) == A.tolist()


@pytest.mark.parametrize("above", ["60 0.002\n", wrapped([2016, 2, 14, 0] * 2, "%10d")])
def test_numbers_above_a_series_are_not_taken_for_samples(read, above):
    with pytest.raises(InputError, match="row 1 is unlike the later rows"):
        read(above + wrapped(A), series=True)
    assert read(above + wrapped(A), series=True, header=1) == A.tolist()


@pytest.mark.parametrize("stated", [0, 240, 2**32 - 1])
def test_a_wav_whose_recorder_stopped_within_a_sample(tmp_path, stated):
    samples = np.arange(119, dtype="<i2").tobytes()
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 500, 2000, 4, 16)
    size = struct.pack("<I", stated)
    (path := tmp_path / "a.wav").write_bytes(b"RIFF%bWAVE%bdata%b%b" % (size, form, size, samples))
    shown = setilc.show(path)
    assert [column["last"] * 2**15 for column in shown["columns"]] == [116, 117]
    assert "cut off" in shown["assumed"][0]
