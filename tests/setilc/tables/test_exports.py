"""One record, in the layouts that instruments export. The numbers are made up."""

from pathlib import Path

import numpy as np
import pytest

from setilc.tables import read_signal
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from tests.support.tables import read_samples

EXPORTS = Path(__file__).parent / "exports"
A, B = 1 + np.arange(12) / 4, 5 - np.arange(12) / 2
ONE, TWO = [Channel("y")], [Channel("p"), Channel("q")]


def read(path, channels=ONE, sample_time=0.002, **options):
    return read_signal(path, channels=channels, sample_time=sample_time, **options).T.tolist()


TIMED = [
    ("start_increment.csv", None, [A, B]),
    ("start_increment.csv", ["CH2"], [B]),
    ("metadata_beside.csv", None, [A]),
    ("metadata_beside.csv", ["CH1"], [A]),
    ("metadata_beside.csv", [5], [A]),
    ("preamble_units.csv", None, [A]),
    ("plc_scope.csv", None, [A, B]),
    ("plc_scope.csv", ["travel", "drive"], [B, A]),
    ("plc_scope_two_rates.csv", ["drive"], [A]),
    ("sampling_time.csv", ["input", "y"], [A, B]),
    ("slash_clock.csv", None, [A]),
    ("rounded_time.csv", None, [A]),
    ("empty_channel.lvm", None, [A]),
    ("two_clocks.mat", ["second.x"], [A]),
    ("structure_with_time.mat", None, [A, B]),
    ("structure_with_time.mat", ["travel"], [B]),
    ("recorder_xy.mat", None, [A, B]),
    ("recorder_xy.mat", ["drive"], [A]),
]


@pytest.mark.parametrize(("name", "columns", "right"), TIMED)
def test_each_export_gives_its_values_and_its_rate(name, columns, right, caplog):
    channels = TWO[: len(right)]
    assert read(EXPORTS / name, channels, columns=columns) == np.array(right).tolist()
    assert "assumed" not in caplog.text
    for other in (0.001, 0.004):
        with pytest.raises(InputError, match=r"every 0\.00(2|18) s"):
            read(EXPORTS / name, channels, other, columns=columns)


def test_each_channel_keeps_its_own_rate():
    path = EXPORTS / "plc_scope_two_rates.csv"
    assert read(path, ONE, 0.004, columns=["travel"]) == [B[:6].tolist()]
    with pytest.raises(InputError, match="different time steps"):
        read(path, TWO)
    np.testing.assert_allclose(read(path, TWO, resample=True), [A[:11], 5 - np.arange(11) / 4])


def test_a_variable_step_log_needs_resampling():
    with pytest.raises(InputError, match="`resample`"):
        read(EXPORTS / "numbered_time.mat", columns=["v1"])
    np.testing.assert_allclose(read(EXPORTS / "numbered_time.mat", resample=True), [[1, *A[3:]]])


def test_time_is_never_the_one_signal_of_a_recorder():
    with pytest.raises(InputError, match="2 of its columns"):
        read(EXPORTS / "recorder_xy.mat")


@pytest.mark.parametrize("name", ["preamble_units", "metadata_beside", "start_increment"])
def test_a_unit_is_found_wherever_it_is_kept(name):
    with pytest.raises(InputError, match=r"is in V(olt)?, but CH1 is in mV"):
        read(EXPORTS / f"{name}.csv", [Channel("CH1", "mV")])


def test_serial_logs_have_labels_and_units_and_an_assumed_rate(caplog):
    log = EXPORTS / "labelled_serial.log"
    assert read(log, [Channel("lift", "N"), Channel("duty", "%")]) == [B.tolist(), A.tolist()]
    assert "rate is assumed: one row every 0.002 s" in caplog.text
    with pytest.raises(InputError, match="is in N, but lift is in mN"):
        read(log, [Channel("lift", "mN")])
    assert read(EXPORTS / "prefixed_serial.txt", columns=["OUT"]) == [list(range(100, 112))]
    assert read(EXPORTS / "prefixed_serial.txt", columns=[2]) == [list(range(200, 212))]


def rows(form, count=12):
    """Fill in time in s (t) and ms, the row's number (k) and the two signals."""
    cells = ({"t": (k - 2) / 500, "ms": 2 * k, "k": k, "n": k + 22} for k in range(count))
    return [form.format(**c, a=1 + c["k"] / 4, b=5 - c["k"] / 2) for c in cells]


def beside(settings, form):
    return "\n".join(
        row.replace("KEY", settings[n] if n < len(settings) else ",,")
        for n, row in enumerate(rows(form))
    )


TRACES = '"Model Name","DL"\n"Comment",""\n"BlockNumber",1,1\n"TraceName","left","right"\n'
TRACES += '"BlockSize",12,12\n"VUnit","V","A"\n"SampleRate",500.0,500.0\n'
TRACES += '"HResolution",2.0E-03,2.0E-03\n"HOffset",-4.0E-03,-4.0E-03\n"HUnit","s","s"\n'
TRACES += '"DisplayPointNo.",1,1\n"Date","2019/11/26","2019/11/26"\n'
TRACES += '"Time","12:33:56.1008","12:33:56.1008"\n'
LAYOUTS = {
    "a row of settings for each trace": (TRACES + "\n", "{t},{a},{b}"),
    "the same with no time": (TRACES + "\n", ",{a},{b}"),
    "the same with no blank row": (TRACES, ",{a},{b}"),
    "a counter that starts anywhere": (
        "X,left,right,Start,Increment,\nSequence,Volt,Ampere,-4e-3,2e-3,\n",
        "{n},{a},{b},",
    ),
    "settings among the titles": ("left(V),right(A),t0 = -0.004s, tInc = 2e-03,\n", "{a},{b},,"),
    "units for titles": (
        "Record Length,Analog:12\nSample Interval,CH1:0.002 CH2:0.002\n"
        "Vertical Units,CH1:V,CH2:A\nHorizontal Scale,0.01\n"
        "Source,left,right\nSecond,Value,Value\n",
        "{t},{a},{b}",
    ),
    "names above units": (
        "Model,X1\nVertical Scale,1,2\nSource,left,right\nSecond,Volt,Amp\n",
        "{t},{a},{b}",
    ),
    "a block of settings for each channel": (
        "Model,M5\n\nChannel,left,,Channel,right\nWaveform Type,ANALOG,,Waveform Type,ANALOG\n"
        "Sample Interval,2e-3,,Sample Interval,2e-3\nZero Index,2,,Zero Index,2\n"
        "Vertical Units,V,,Vertical Units,A\n,,,,\nTIME,left,right\n",
        "{t},{a},{b}",
    ),
    "keys with colons": (
        "Revision:,0\nPoints:,12,12\nXInc:,2e-3,2e-3\nXOrg:,-4e-3,-4e-3\nXUnits:,second,second\n"
        "YUnits:,Volt,Ampere\nChannel Name:,left,right\nData:,\n",
        "{a},{b}",
    ),
    "a rate in a comment": (
        "#Device: two\n#Sample rate: 0.5kHz\n#Samples: 12\n\nleft (V),right (A)\n",
        "{a},{b}",
    ),
    "a rate in a sentence": ("Run 4, fs = 500 Hz, gain 2\nleft/V;right/A\n", "{a};{b}"),
    "an interval with its unit": (
        "Channel :,left,right\nFrequency :,F=1.000kHz,F=2.000kHz\nPK-PK :,2.7V,5.5A\n"
        "Time interval :,2.00mS,2.00mS\n\nindex,left(V),right(A)\n",
        "{k},{a},{b}",
    ),
    "settings split by spaces": ("Sampling period 2 ms\nleft(V) right(A)\n", "{a} {b}"),
    "keys above their values": (
        "Points,Interval,Gain\n12,0.002,3\nleft (V),right (A)\n",
        "{a},{b}",
    ),
    "one time for several channels": (
        "Name;demo\n\nName;left;right\nData-Type;REAL32;REAL32\nSampleTime[ms];2;2\n"
        "Port;851;851\nUnit;V (Voltage);A (Current)\nUnit Offset;0;0\n\n",
        "{ms};{a};{b}",
    ),
    "a time for each channel": ("t (ms),left (V),t (ms),right (A)\n", "{ms},{a},{ms},{b}"),
    "a third row of titles": (
        '"TOA5","station","CR1"\n"TIMESTAMP","RECORD","left","right"\n"TS","RN","V","A"\n'
        '"","","Smp","Smp"\n',
        '"2024-03-05 10:20:30.{ms:03d}",{n},{a},{b}',
    ),
    "segments above": (
        "SCOPE,1,Waveform\nSegments,1,SegmentSize,12\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,05-Mar-2024 10:20:30,0\nTime,left (V),right (A)\n",
        "{t},{a},{b}",
    ),
    "a unit run into the name": ("TimeUS,left (V),right (A)\n", "{ms}000,{a},{b}"),
    "a step among other pairs": ("gain=3 dt=2ms\nleft (V),right (A)\n", "{a},{b}"),
    "many rows below the units": (
        "Time;left;right\ns;V;A\nCH 1;CH 2;CH 3\nNot available;Not available;Not available\n",
        "{t};{a};{b}",
    ),
    "units after in": ("in s,left in V,right in A\n", "{t},{a},{b}"),
    "a sketch's own clock": ("millis,left (V),right (A)\n", "{ms},{a},{b}"),
    "time in the middle of a name": ("left (V),right (A),SimTime\n", "{a},{b},{t}"),
    "a monitor's stamps": ("ready\n", "10:20:30.{ms:03d} -> left={a} V right={b} A"),
    "a logged time": ("boot v1.2\n", "t={ms}ms\tleft:{a}V\tright:{b}A"),
    "a label to a line": ("Sample rate: 500 Hz\n", ">left:{a}V\n>right:{b}A"),
    "lines of JSON": ("", '{{"t_ms": {ms}, "left [V]": {a}, "right [A]": {b}}}'),
}


@pytest.mark.parametrize("count", [12, 700])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_kind_of_layout(tmp_path, layout, count):
    head, form = LAYOUTS[layout]
    count = min(count, 499) if ":20:30" in form else count
    (path := tmp_path / "export.csv").write_text(head + "\n".join(rows(form, count)))
    right = [(1 + np.arange(count) / 4).tolist(), (5 - np.arange(count) / 2).tolist()]
    assert (
        read(path, TWO) == read(path, [Channel("right", "A"), Channel("left", "V")])[::-1] == right
    )
    with pytest.raises(InputError, match=r"every 0\.002 s"):
        read(path, TWO, 0.001)
    with pytest.raises(InputError, match="but right is in mA"):
        read(path, [Channel("right", "mA")])


def test_settings_beside_each_of_two_channels(tmp_path):
    settings = ["Record Length,12,Points", "Sample Interval,2e-3,s", "Trigger Point,2,Samples"]
    settings += ["Trigger Time,0.1,s", "Horizontal Offset,-4e-3,s", "Vertical Scale,1,", "Yzero,0,"]
    (path := tmp_path / "two.csv").write_text(beside(settings, "KEY,{t},{a},,KEY,{t},{b}"))
    assert read(path, TWO) == [A.tolist(), B.tolist()]
    assert read_samples(path, {"outputs": [11]})[0].sample_time == 0.002


@pytest.mark.parametrize("first", ["start", "Mode", "Offset"])
def test_a_note_on_the_first_sample_does_not_make_it_a_setting(tmp_path, first):
    lines = rows(",{t},{a}")
    text = "Model,X\nSample rate,500\nComment,t,y\n" + first + "\n".join(lines)
    (path := tmp_path / "noted.csv").write_text(text)
    assert read(path) == [A.tolist()]


@pytest.mark.parametrize("title", ["Offset", "Ts", "unit", "Source", "Start", "t1", "t_hot"])
def test_a_title_that_is_spelt_like_a_key_stays_a_title(tmp_path, title):
    text = f"Model,X\nVersion,1.2\nfs,500\n\n{title},other\n" + "\n".join(rows("{a}1,{b}"))
    (path := tmp_path / "a.csv").write_text(text)
    assert read(path, [Channel("other"), Channel(title)])[0] == B.tolist()


def test_settings_with_no_titles_never_become_samples(tmp_path):
    (path := tmp_path / "a.csv").write_text("Gain,2\nShunt,0.5\n" + "\n".join(rows("{t},{a}")))
    assert read(path, columns=[2]) == [A.tolist()]
    path.write_text("Gain,0.5\n" + "\n".join(rows("{t},{a}")))
    with pytest.raises(InputError, match="row 1, column 1: 'Gain'"):
        read(path, columns=[2])


def test_one_unit_for_all_columns_holds_only_for_its_own_quantity(tmp_path):
    (path := tmp_path / "a.csv").write_text("# unit: mm\nx,f\n" + "\n".join(rows("{a},{b}")))
    assert read(path, [Channel("x", "mm"), Channel("f", "N")]) == [A.tolist(), B.tolist()]
    with pytest.raises(InputError, match="is in mm, but x is in m"):
        read(path, [Channel("x", "m")])


def test_labelled_notes_under_titles_make_no_log(tmp_path):
    (path := tmp_path / "a.csv").write_text("tag,y\n" + "\n".join(rows("id:{k},{a}")))
    assert read(path) == [A.tolist()]


def test_the_user_may_name_the_time_or_ignore_it(tmp_path, caplog):
    (path := tmp_path / "a.csv").write_text("y,Uhr,t\n" + "\n".join(rows("{a},{ms},7")))
    assert read(path, time="Uhr (ms)") == [A.tolist()]
    with pytest.raises(InputError, match="every 2 s"):
        read(path, time=2)
    with pytest.raises(InputError, match="`time` option to false"):
        read(path)
    assert "assumed" not in caplog.text
    assert read(path, time=False) == read(EXPORTS / "rounded_time.csv", ONE, 1, time="none")
    assert "assumed" in caplog.text


@pytest.mark.parametrize(
    "above",
    [
        "Points:,12\nXInc:,2.0E-03\nData:",
        "Sample Rate,0.5 kSa/s\nCH1",
        "Sample Interval,2,ms\nCH1",
        '"Sample Rate",500',
        "Cycle time [us];2000\nposition",
        "% dt = 0.002 s",
    ],
)
def test_a_single_column_has_its_rate_stated_with_any_separator(tmp_path, above):
    (path := tmp_path / "a.csv").write_text("\n".join([above, *map(str, A)]))
    assert read(path) == [A.tolist()]
    with pytest.raises(InputError, match=r"every 0\.002 s"):
        read(path, sample_time=0.001)


def test_rounded_time_gives_the_rate_but_hides_no_lost_rows(tmp_path):
    table = np.column_stack([np.arange(3000) * 0.0013, np.arange(3000) % 7])
    np.savetxt(path := tmp_path / "a.csv", table, "%.2f", ",", header="t,y", comments="")
    assert read_samples(path, {"y": ["y"]})[0].sample_time == pytest.approx(0.0013, rel=1e-4)
    np.savetxt(path, np.delete(table, slice(900, 910), 0), "%.2f", ",", header="t,y", comments="")
    with pytest.raises(InputError, match="must rise"):
        read(path, ONE, 0.0013)


LOG = "\n".join(rows("a: {a} V, b: {b} V"))


def test_a_log_loses_no_sample_in_silence(tmp_path, caplog):
    (path := tmp_path / "a.log").write_text(f"5 V, b: 9 V\n{LOG}\nbye\na: 4")
    assert read(path, TWO) == [A.tolist(), B.tolist()]
    assert "row 1: this line is no whole sample, and was left out. So were 1 more" in caplog.text
    for garbled in ("a: 1.\0\0005 V", "a: V", "a: 1500 mV", "a: nan V"):
        path.write_text(LOG.replace("a: 1.5 V", garbled))
        with pytest.raises(InputError, match="row 3"):
            read(path, TWO)
    path.write_text(LOG.replace(".", ",").replace(",0 ", " "))
    with pytest.raises(InputError, match="decimal comma"):
        read(path, TWO)
    assert read(path, TWO, decimal=",") == [A.tolist(), B.tolist()]


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("C1.trc", b"#9000000400WAVEDESC\0\0\0", "LeCroy.*Excel format"),
        ("a.dat", b"\x0f\x0f:WFM#003\0\1", r"Tektronix.*as CSV"),
        ("a.psdata", bytes(range(32)), "PicoScope.*CSV"),
        ("a.mf4", b"MDF     4.10\0", "ASAM MDF"),
        ("a.csv.gz", b"\x1f\x8b\x08\0", "archive. Unpack it"),
        ("a.xyz", bytes(range(32)), "binary data.*Export it as CSV"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, start, message):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)
