"""The checks that hold for any layout, and the options that overrule them."""

from typing import NamedTuple

import numpy as np
import pytest

from setilc.tables import read_signal
from setilc.tables.units import conflict, parse_unit, ratio
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from tests.setilc.tables.test_formats import workbook

A, B = (0.25 + np.sin(np.arange(60) / 9)).round(4), np.cos(np.arange(60) / 3).round(4)


class Export(NamedTuple):
    head: str
    row: str
    column: str | int | None
    """The one that holds `a`."""
    unit: str = ""
    tail: str = ""
    timed: bool = True

    def text(self):
        rows = (self.row.format(a=A[k], b=B[k], **_counts(k)) for k in range(60))
        return self.head + "\n".join(rows) + "\n" + self.tail


def _counts(k):
    ms, t = 2 * k, k / 500
    counts = {"k": k, "k1": k + 1, "n": k + 500, "t": t, "t1": t + 0.0005, "t2": t + 0.0011}
    counts |= {"ms": ms, "sec": 0, "msec": ms, "boot": 52_000_000 + 1000 * ms}
    stamps = {"ft": 133 * 10**15 + ms * 10**4, "ns": 17 * 10**17 + ms * 10**6}
    return counts | stamps | {"once": "0.002" * (k == 0)}


TOP = "Name;Project\nStarttime of export;133000000000000000;1 March 2020;10:00:00.000\n\n"
PAIRS = [
    "SymbolComment;",
    "Data-Type;REAL64",
    "SampleTime[ms];2",
    "Port;851",
    "Offset;0",
    "Unit;mm",
    "Unit Offset;0",
]
EXPORTS = {
    "one time below rows of pairs": Export(
        TOP + "Name;drive;Name;travel\n" + "".join(f"{pair};{pair}\n" for pair in PAIRS),
        "{ms};{b};{a}",
        "travel",
        unit="mm",
        tail="EOF",
    ),
    "one time below a block for each channel": Export(
        TOP
        + "Name;drive\n"
        + "\n".join(PAIRS).replace(";mm", ";V")
        + "\n\nName;travel\n"
        + "\n".join(PAIRS)
        + "\n\n",
        "{ms};{b};{a}",
        "travel",
        unit="mm",
        tail="EOF",
    ),
    "time in steps of 100 ns": Export(
        TOP + "Name;drive;Name;travel\n" + "".join(f"{pair};{pair}\n" for pair in PAIRS),
        "{ft};{b};{ft};{a}",
        "travel",
        unit="mm",
        tail="\nEOF",
    ),
    "titles with another separator": Export(
        "% Module: Scope\n% Trace: Wave 1\n% Time (s), Amplitude (V)\n", "{t}; {a}", None, unit="V"
    ),
    "many rows below the units": Export(
        "HBM_CATMAN_DATAFILE_40\n\n01.01.2020\n10:00\n\nCHANNELS: 3\nSEPARATOR: 9\n"
        "MAXLINES: 60\n\nTime  1 - default sample rate CH=1\tForce CH=2\tTravel CH=3\n"
        "s\tkN\tmm\n01.01.20 10:00:00\t01.01.20 10:00:00\t01.01.20 10:00:00\n"
        "T0 =20/01/01 10:00:00\tT0 =20/01/01 10:00:00\tT0 =20/01/01 10:00:00\n"
        "dt =2 ms\tdt =2 ms\tdt =2 ms\nSerial No. 1\tSerial No. 1\tSerial No. 1\n"
        "Gain=1\tGain=1\tGain=2\n\n",
        "{t}\t{b}\t{a}",
        3,
        unit="mm",
    ),
    "a table of results comes first": Export(
        'Results Table 1\n,Width,Thickness,Max load\n,(mm),(mm),(N)\n"1","10.0","2.0","55.1"\n'
        "\nTime,Extension,Load\n(s),(mm),(N)\n",
        '"{t}","{a}","{b}"',
        "Extension",
        unit="mm",
    ),
    "a table of events comes first": Export(
        "Data info\nFile name: C:\\a.dxd\nStart time: 1/1/2020 10:00:00.000\n"
        "Number of channels: 2\nSample rate: 500\nStore type: always fast\n\nEvents\n"
        "Event Type\tEvent\tTime\tComment\n1\tstoring started\t0\t\n"
        "2\tstoring stopped\t0.12\t\n\nData1\nTime\tAI 1\tAI 2\ns\tV\tmm\n",
        "{t}\t{b}\t{a}",
        "AI 2",
        unit="mm",
    ),
    "a table of channels comes first": Export(
        "Vendor,GRAPHTEC\nModel,GL240\nSampling interval,2ms\nTotal data points,60\n"
        "Start time,2020/1/1,10:00:00\nAMP settings\n"
        'CH,Signal name,Input,Range,Filter,Span,,Unit\nCH1,"CH 1",DC,10V,Off,10,-10,[V]\n'
        'CH2,"CH 2",DC,10V,Off,10,-10,[V]\nData\nNumber,Date&Time,ms,CH1,CH2,Alarm1\n'
        "NO.,Time,ms,V,V,A12345\n",
        "{k1},2020/01/01 10:00:0{sec},{msec},{b:+},{a:+},LLLL",
        "CH2",
        unit="V",
    ),
    "a unit within the title of time": Export(
        "Sample,X(ms) [01.01.2020 10:00:00 000 UTC],drive,travel\n", "{k},{ms},{b},{a}", "travel"
    ),
    "keys that begin with a number": Export(
        "[key]; [value]\nVersion; 0x03050000\nName; Trace\nTaskName; Main\n"
        "BufferEntries; 10001\nEveryNCycles; 1\nFlags; 16\n0.Variable; PLC.travel\n0.Size; 4\n"
        "0.GraphColor; 4278190335\n0.Data; \n",
        "; {ms}; {a}",
        3,
        timed=False,
    ),
    "nodes in brackets": Export("time\tV(in)\tI(R1)\n", "{t:.15e}\t{a:e}\t{b:e}", "V(in)"),
    "titles above a ruler": Export(
        "Index   time            v(out)\n--------------------------------------------\n",
        "{k}\t{t:e}\t{a:e}\t",
        "v(out)",
    ),
    "commented titles with spaces": Export(
        "% Model:              a.mph\n% Version:            COMSOL 6.0\n"
        "% Table:              Probe Table 1\n"
        "% Time (s)            Displacement field, X component (mm) Force (N)\n",
        "{t:<22}{a:<37}{b}",
        2,
        unit="mm",
    ),
    "a rate of turn": Export(
        "loopIteration, time (us), axisP[0], gyroADC[0] (deg/s)\n",
        "{k}, {boot}, {b}, {a}",
        "gyroADC[0]",
        unit="deg/s",
    ),
    "a rate by another name": Export(
        "// Start Time: Unknown\n// Update Rate: 500.0Hz\n// Firmware Version: 4.0\n"
        "PacketCounter\tAcc_X\tAcc_Y\n",
        "{n}\t{b}\t{a}",
        "Acc_Y",
    ),
    "stamps beside seconds": Export("time,seconds_elapsed,z,y\n", "{ns},{t},{b},{a}", "y"),
    "negative powers": Export(
        "#timestamp [ns],w_RS_S_x [rad s^-1],a_RS_S_x [m s^-2]\n",
        "{ns},{b},{a}",
        "a_RS_S_x",
        unit="m/s2",
    ),
    "keys that end in =": Export(
        "Interval=\t0.002 s\nExcelDateTime=\t4.38e+004\t1/1/2020 10:00:00.0\n"
        "TimeFormat=\tStartOfBlock\nChannelTitle=\tDrive\tTravel\nRange=\t10.000 V\t10.000 V\n"
        "UnitName=\tV\tmm\nTopValue=\t10\t10\nBottomValue=\t-10\t-10\n",
        "{t}\t{b}\t{a}",
        "Travel",
        unit="mm",
    ),
    "sentences above one column": Export(
        "a.txt   1 channel (mono)\nSample Rate: 500 Hz. Sample values on linear scale.\n"
        "Length processed: 60 samples 0.12000 seconds.\n\n\n",
        "{a}",
        None,
    ),
    "row names with no title": Export('"t" "y"\n', '"{k1}" {t} {a}', "y"),
    "titles in three rows": Export(
        ",drive,travel\n,V,mm\ntime,,\n", "{t},{b},{a}", "travel", unit="mm"
    ),
    "a pandas time span": Export("time,y\n", "0 days 00:00:0{sec}.{msec:03d}000,{a}", None),
    "a Python list": Export("[\n", "  [{t}, {a}],", None, tail="]"),
    "a C array": Export("const float table[60] = {\n", "  {a}f,", None, tail="};", timed=False),
    "Markdown": Export("| t (s) | y (mm) |\n|---|---|\n", "| {t} | {a} |", None, unit="mm"),
    "titles with spaces, set apart": Export(
        "Time (s)   Motor Current (A)   Stage Position (mm)\n",
        "{t:8} {b:12} {a:18}",
        "Stage Position",
        unit="mm",
    ),
    "titles that cannot be divided": Export(
        "Time Motor Current Stage Position\n", "{t} {b} {a}", 3
    ),
    "a sentence with numbers": Export("Run 12 of 30\n", "{t} {b} {k} {a}", 4),
    "a count above the samples": Export("60 2\n", "{t} {a}", 2),
    "a count above one column": Export("60\n", "{a}", None, timed=False),
    "a summary below": Export("t,y\n", "{t},{a}", None, tail="\nMean,0.4\nMax,1.2"),
    "a step in the first row alone": Export('"u","y","Ts",\n', "{b},{a},{once},", "y"),
    "three signals that take turns": Export(
        "__time,/a,/b,/c\n", "{t},{a},,\n{t1},,{b},\n{t2},,,{b}", "/a"
    ),
    "time titled X": Export("X,CH1,CH2\n", "{t},{b},{a}", "CH2"),
    "a strong-motion header": Export(
        "EVENT_NAME: TEST\nEVENT_DATE_YYYYMMDD: 20200101\nEVENT_LATITUDE_DEGREE: 42.1\n"
        "MAGNITUDE_W: 6.0\nSTATION_CODE: ABC\nSAMPLING_INTERVAL_S: 0.002000\nNDATA: 60\n"
        "DURATION_S: 0.12\nUNITS: cm/s^2\nPGA_CM/S^2: 1.3\nDATA_TYPE: ACCELERATION\nUSER4: \n"
        "USER5: \n",
        "{a}",
        None,
        unit="cm/s2",
    ),
    "a compound suffix": Export("time_s,vel_mm_s\n", "{t},{a}", None, unit="mm/s"),
    "a unit among the words": Export("t,pos_mm_filtered\n", "{t},{a}", None, unit="mm"),
    "units in the cells": Export("t,y\n", "{t} s,{a} mm", None, unit="mm"),
    "a remark after the unit": Export(
        "Time [s],Travel [mm] (filtered)\n", "{t},{a}", None, unit="mm"
    ),
    "VDC": Export(
        "Name:,Data\nAcquisition Date:,1/1/2020 10:00:00\nTotal Channels:,2\n"
        "Channel,Name,Function,Range,Gain,Offset\n101,,DC Voltage,Auto,1,0\n"
        "102,,DC Voltage,Auto,1,0\nScan  Control:,Start Action:,Immediately\n"
        "Scan,Time,101 (VDC),Alarm 101,102 (VDC),Alarm 102\n",
        "{k1},1/1/2020 10:00:0{sec}:{msec:03d},{b},0,{a},0",
        "102",
        unit="V",
    ),
    "figures for each channel": Export(
        "BioWare Version 5.3 Export\nDevice:\t 9286\t 9286\nSamples (#):\t60\t60\n"
        "Rate (Hz):\t500.000000\t500.000000\nFirst sample time (s):\t0.000000\t0.000000\n"
        "Normalized force (N):\t700.0\t700.0\nabs time (s)\tFx\tFy\n\tN\tN\n",
        "{t}\t{b}\t{a}",
        "Fy",
        unit="N",
    ),
    "few known units": Export(
        '"N","Ux","Ts"\n"RN","mm/s","C"\n"","Smp","Smp"\n', "{n},{a},{b}", "Ux", "mm/s", timed=False
    ),
    "units above the titles": Export("s,mm\ntime,travel\n", "{t},{a}", None, "mm"),
    "units for titles": Export('"","Volt","mm"\n', "{t},{b},{a}", 3, "mm"),
    "units among words in brackets": Export(
        "t (ms since start);x (mm, raw)\n", "{ms};{a}", None, "mm"
    ),
    "units in camel case": Export("timeMs,posMm\n", "{ms},{a}", None, "mm"),
    "a coarse clock beside the time": Export("Relative Time,Stamp,y\n", "{t},10:00:00,{a}", "y"),
    "one column between sentences": Export(
        "60 points, filtered\n** Begin **\n", "{a}", None, timed=False
    ),
    "700 settings": Export(
        "".join(f"Key{n},{3 * n}\n" for n in range(700)) + "t,x,y\n", "{t},{b},{a}", "y"
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_layout_gives_its_values_rate_and_unit(read, name):
    export = EXPORTS[name]
    text, column = export.text(), export.column
    assert read(text, column, export.unit) == A.tolist()
    if export.timed:
        with pytest.raises(InputError, match=r"every 0\.002 s"):
            read(text, column, sample_time=0.003)
    if export.unit:
        with pytest.raises(InputError, match="but out is in"):
            read(text, column, {"mm": "m", "mm/s": "m/s"}.get(export.unit, "kPa"))


@pytest.mark.parametrize(
    ("export", "remark"),
    [
        (EXPORTS["titles that cannot be divided"], "row 1 does not divide into 3 titles"),
        (EXPORTS["a count above one column"], "row 1 was taken for the number of samples"),
        (EXPORTS["a summary below"], "row 63 on was taken for a summary"),
        (Export("t,x, raw,y\n", "{t},{b},{a}", 3), "row 1 has 4 titles over 3 columns"),
        (Export("0,1\nx,y\n", "{b},{a}", 2), "row 1 holds numbers"),
        (Export("angle,y\n", "{ms},{a}", 2), "column 1 (angle) rises evenly, by 2"),
    ],
)
def test_what_may_be_misjudged_is_said(read, caplog, export, remark):
    assert read(export.text(), export.column) == A.tolist()
    assert remark in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Gain,0.5\n1,2\n3,4\n5,9\n", "row 1, column 2: the row begins with 'Gain'"),
        ("x,y\n1,2\n3,4\n5,9\nTotal,15\n", "row 5, column 2.*begins with 'Total'"),
        ("1 2 3\n4 5 6\n8 9\n3 1 2\n5 5 5\n", "row 3, column 2: the row has 2 cells"),
        ("x,y\n1,2\nerror,timeout\n3,4\n5,9\n1,1\n2,3\n", "row 3, column 2.*'timeout'"),
        ("t,y,z\n0,1,\n.001,,1\n.002,OVLD,\n.003,,2\n.004,3,\n.005,,1\n.006,3,\n", "column 2"),
    ],
)
def test_a_row_that_does_not_fit_spoils_the_other_columns_too(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, 2, time=False)


@pytest.mark.parametrize(
    ("export", "header"),
    [
        (Export("ms\tCH1\tCH2\n\t7\t7\n", "{ms}\t{b}\t{a}", "CH2"), 1),
        (Export("Time,Position\nt,x\ns,mm\n", "{t},{a}", "Position", "mm"), 1),
        (Export("A scan\n0.5,10,20\n", "{t},{b},{a}", "20"), 2),
        (Export("# Time,Position\n# more\n", "{t},{a}", "Position"), "1"),
        (Export("CH,V01\n", "{k},{b},{a}", 3), False),
        (Export("t,y (A)\n", "{t},{a}", 2, "V"), False),
    ],
)
def test_header_overrules_the_reader(read, export, header):
    with pytest.raises(InputError):
        read(export.text(), export.column, export.unit)
    assert read(export.text(), export.column, export.unit, header=header) == A.tolist()


def test_header_in_a_workbook_and_where_it_cannot_be(read, tmp_path):
    path = workbook(tmp_path, Data=[[7, 8], *zip(B, A, strict=True)])
    options = {"channels": [Channel("out")], "columns": ["8"]}
    assert read_signal(path, header=1, **options)[:, 0].tolist() == A.tolist()
    for header, message in [(2, "row 2 is empty"), (0, "from 1"), ("top", "from 1"), (9, "below")]:
        with pytest.raises(InputError, match=message):
            read("y\n\n1\n2\n3", header=header)


def test_a_series_takes_its_rate_from_the_text_above_it(read):
    lines = [", ".join(map(str, A[n : n + 7])) for n in range(0, 60, 7)]
    text = "\n".join(["A record of 1999", "dt = 2 ms", *lines])
    with pytest.raises(InputError, match="7 values to a line"):
        read(text, 1)
    assert read(text, series=True) == A.tolist()
    with pytest.raises(InputError, match=r"every 0\.002 s"):
        read(text, sample_time=0.01, series=True)


def test_channels_that_are_alike_are_no_series(read, caplog):
    noise = np.random.default_rng(0).normal(size=(60, 4))
    for spread in (0, 0.01, 0.1, 1):
        table = A[:, None] + spread * noise
        text = "\n".join(" ".join(map(repr, row)) for row in table.tolist())
        assert read(text, 3) == table[:, 2].tolist()


@pytest.mark.parametrize(
    ("one", "other", "factor"),
    [
        ("cm/sec/sec", "m/s²", 0.01),
        ("m s^-2", "g", 1 / 9.80665),
        ("°/s", "rad/s", np.pi / 180),
        ("rev/min", "rpm", 1),
        ("mNm", "N·m", 0.001),
        ("N/mm2", "MPa", 1),
        ("mm per s", "m/min", 0.06),
    ],
)
def test_compound_units(one, other, factor):
    assert ratio(one, other) == pytest.approx(factor) and conflict(one, other) == (factor != 1)


def test_what_is_no_unit():
    assert [text for text in ("V1", "x/y", "1/s", "Take #1", "/m", "A B") if parse_unit(text)] == []
    assert conflict("Nm", "nm") and ratio("Nm", "nm") is None


def test_a_label_within_a_title_is_a_unit_only_of_its_own_quantity(read):
    assert read("Heater (A) top,Zone (PV) 1\n1,2\n3,5\n", 1, "°C") == [1, 3]
    assert read("Heater (A) top,Zone (PV) 1\n1,2\n3,5\n", 2, "°C") == [2, 5]
    with pytest.raises(InputError, match="is in A, but out is in mA"):
        read("Current (A) Run 1\n1\n3\n", 1, "mA")


@pytest.mark.parametrize(
    "text",
    [
        "m = [7 1; 9 2; 8 4];",
        "[[7, 1], [9, 2], [8, 4]]",
        "u = [7; 9; 8];\ny = [1; 2; 4];",
        "[\n[7; 1];\n[9; 2];\n[8; 4];\n]",
    ],
)
def test_a_matrix_in_brackets_keeps_its_columns_apart(read, text):
    assert read(text, 2) == [1, 2, 4]
