"""Files in the layouts of real instruments, each with the experiment that reads it."""

import re
import wave
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat, wavfile

import setilc
from setilc.tables import read_signal
from setilc_core.channels import Channel
from tests.setilc.tables.test_arrays import BOTH, RIGHT, F, T, X, read, save_v73, structs
from tests.support import cli

FOLDER = Path(__file__).parent / "instruments"
SINE, RESPONSE = [0.25, 0.3609, 0.4704, 0.519], [0, 0.3, 0.5797, 0.312]
QUAKE = 0.25 + np.sin(np.arange(63) / 9).round(4)


def reference(name, sample_time=None, **options):
    keys = yaml.safe_load((FOLDER / f"{name}.yaml").read_text())
    changes = {"reference": keys["reference"] | options}
    changes["sample_time"] = sample_time or keys["sample_time"]
    return setilc.load(FOLDER / f"{name}.yaml", **changes).reference[:, 0]


def ends(signal):
    assert len(signal) == 60
    return [*signal[:3], signal[-1]]


@pytest.mark.parametrize(
    ("name", "step", "right"),
    [
        ("epoch_ns", 0.002, RESPONSE),
        ("epoch_ms", 0.05, SINE),
        ("bare_ms", 0.001, RESPONSE),
        ("bracket_rows", 0.01, [0, 7, 14, 413]),
        ("labelled_pairs", 0.001, SINE),
        ("wrapped", 0.01, SINE),
        ("interleaved", 0.02, SINE),
        ("x_time", 0.001, SINE),
        ("blank_first_title", 0.001, SINE),
        ("long_notes", 0.01, RESPONSE),
    ],
)
def test_each_file_gives_its_values_and_its_rate(name, step, right):
    assert ends(reference(name, step)) == right
    for other in (7 * step, 1.0):
        if name != "bare_ms" or other != 1.0:  # Its 0, 1, 2 could then be seconds.
            with pytest.raises(setilc.InputError, match=re.escape(f"sampled every {step} s")):
                reference(name, other, resample=False)


@pytest.mark.parametrize(
    ("name", "message", "way_out", "factor"),
    [
        ("unit_inside", "is in mm, but y is in m.*`scale: 0.001`", {"scale": 0.001}, 0.001),
        ("deg_per_s", "in deg/s, but y is in rad/s", {"scale": "pi/180"}, np.pi / 180),
        ("wrapped_bare", "one signal, with 5 values to a line.*`series`", {"series": True}, 1),
    ],
)
def test_a_file_that_is_refused_has_a_way_out(name, message, way_out, factor):
    with pytest.raises(setilc.InputError, match=message):
        reference(name)
    assert_allclose(ends(reference(name, **way_out)), factor * np.array(SINE))


def test_a_project_is_no_table():
    with pytest.raises(setilc.InputError, match=r"XML.*Export the samples as CSV"):
        reference("project")


@pytest.mark.parametrize(
    ("name", "titles", "units", "start"),
    [
        ("bracket_rows.txt", ["Wanted Pos", "Encoder 1 Pos", "Drive Effort"], [""] * 3, 0),
        ("blank_first_title.csv", ["CH1", "CH2"], ["Volt"] * 2, -0.02),
        ("x_time.csv", ["CH 1", "CH 2"], ["V"] * 2, -0.02),
        ("labelled_pairs.log", ["axis.cmd", "axis.fb"], [""] * 2, None),
        ("wrapped.AT2", ["acceleration"], ["G"], None),
    ],
)
def test_show_gives_names_units_and_time(name, titles, units, start):
    signals = [c for c in setilc.show(FOLDER / name)["columns"] if c["kind"] == "signal"]
    assert [(c["name"], c["unit"], c["start"], c["samples"]) for c in signals] == [
        (title, unit, start, 60) for title, unit in zip(titles, units, strict=True)
    ]


def test_show_says_what_it_assumed_and_obeys_the_options(here):
    shown = cli.setilc("show", FOLDER / "epoch_ns.csv").stdout
    assert "field.travel" in shown and "0, 0.3, 0.5797" in shown and "every 0.002 s" in shown
    assert re.search("Assumed: .* has no unit, and was taken to be in ns", shown)
    (column,) = cli.setilc_json("show", FOLDER / "wrapped_bare.txt", "--series")["columns"]
    assert [*column["first"], column["last"]] == SINE
    Path("a.csv").write_text("t,good,bad\n0,1,2\n0.1,3,x\n0.2,5,6\n")
    _, good, bad = setilc.show("a.csv")["columns"]
    assert good["problem"] is None and "row 3, column 3 (bad): 'x'" in bad["problem"]
    assert len(setilc.show(FOLDER / "wrapped_bare.txt", series=False)["columns"]) == 5


def test_a_guess_of_the_unit_of_time_is_said_and_seconds_stay_seconds(here, caplog):
    Path("a.csv").write_text("t,y\n0,0\n1,2\n2,4\n")
    assert len(read_signal(Path("a.csv"), channels=BOTH[:1], sample_time=1)) == 3
    assert not caplog.text
    slow = read_signal(Path("a.csv"), channels=BOTH[:1], sample_time=0.001, resample=True)
    assert len(slow) == 2001 and re.search("to be in seconds.*In ms it would fit", caplog.text)
    with pytest.raises(setilc.InputError, match=r'`time` option: "t \(ms\)"'):
        read_signal(Path("a.csv"), channels=BOTH[:1], sample_time=0.001)


def test_identify_takes_its_rate_from_stamps_in_nanoseconds():
    columns = {"inputs": "field.drive", "outputs": "field.travel"}
    assert setilc.identify_data(FOLDER / "epoch_ns.csv", order=1, **columns).sample_time == 0.002


def wrapped(values, per_line, form):
    rows = (values[n : n + per_line] for n in range(0, len(values), per_line))
    return "".join("".join(form % value for value in row) + "\n" for row in rows)


PEER = "A RECORD\nA place, 1/1/2020, 90\nACCELERATION TIME HISTORY IN UNITS OF G\n"
CSMIP = "{} points of {} data equally spaced at  .020 sec, in {}. (8f8.4)\n"
RECORDS = {
    "PEER": (PEER + "NPTS=   63, DT=   .0200 SEC,\n" + wrapped(QUAKE, 5, "%15.7E"), "g", QUAKE),
    "older, padded and run together": (
        PEER + "  63   .02000   NPTS, DT\n" + wrapped([*-QUAKE - 2, -1, -1], 5, "%.6E"),
        "g",
        -QUAKE - 2,
    ),
    "one to a line": (PEER + "NPTS=63, DT=0.02\n" + wrapped(QUAKE, 1, "%f"), "g", QUAKE),
    "in prose": (
        "Data for a place, 1940\n63 points at equal spacing of 0.02 sec\nPoints are listed in the "
        "format of 8F10.5\nAcceleration, of which the units are (g)\n*** Begin data ***\n"
        + wrapped(QUAKE, 8, "%10.5f")
        + "*** End Data ***\n",
        "g",
        QUAKE,
    ),
    "USGS": (
        "2 CORRECTED ACCELEROGRAM\n*\n2555b\n  2011  08  23  1751 A PLACE, VA\n*\n"
        + wrapped(np.where(np.arange(48) == 16, 63, -32768), 8, "%10d")
        + wrapped(np.where(np.arange(50) == 1, 50, 1.7e38), 5, "%15.7E")
        + "| A comment\n"
        + wrapped(QUAKE, 8, "%11.4E").replace("E+0", "E+").replace("E-0", "E-"),
        "gal",
        QUAKE,
    ),
    "with its times": (
        "NPTS=63, DT=0.02\nt acceleration(g)\n"
        + wrapped(np.c_[np.arange(63) / 50, QUAKE].ravel(), 2, " %f"),
        "g",
        QUAKE,
    ),
    "CSMIP, with full fields": (
        "Corrected accelerogram\n    1   12   63    0\n"
        + CSMIP.format(63, "accel", "cm/sec2")
        + wrapped(QUAKE + 200, 8, "%8.4f")
        + CSMIP.format(63, "veloc", "cm/sec")
        + wrapped(QUAKE / 2, 8, "%8.4f")
        + "/&  ---------- End of data for channel  1 ----------\n",
        "gal",
        QUAKE + 200,
    ),
}


@pytest.mark.parametrize("record", RECORDS)
def test_earthquake_records(tmp_path, record):
    text, unit, right = RECORDS[record]
    (path := tmp_path / "quake.dat").write_text(text)
    assert_allclose(read(path, [Channel("acceleration", unit)], 0.02)[:, 0], right, atol=1e-9)
    with pytest.raises(setilc.InputError, match=r"every 0\.02 s"):
        read(path, [Channel("acceleration")], 0.01)
    with pytest.raises(setilc.InputError, match=r"but acceleration is in m/s².*`scale: "):
        read(path, [Channel("acceleration", "m/s²")], 0.02)


def test_a_record_in_counts_and_records_that_are_damaged(tmp_path, caplog):
    head = "Lat.   38.1\nSampling Freq(Hz) 100Hz\nScale Factor      3920(gal)/7840\nMemo.\n"
    counts = np.round(1e4 * QUAKE) - 15000
    (path := tmp_path / "quake.NS").write_text(head + wrapped(counts, 8, "%9d"))
    assert_allclose(read(path, [Channel("a", "gal")], 0.01)[:, 0], (counts - counts.mean()) / 2)
    assert "their mean was taken off" in caplog.text
    text = RECORDS["PEER"][0]
    for damaged, message in [
        (text[:-200], "announces 63 values, but rows 5 to 14 hold"),
        (text.replace("3.6090000E-01", "***"), r"row 5, .*'\*\*\*' is not a number"),
    ]:
        path.write_text(damaged)
        with pytest.raises(setilc.InputError, match=message):
            read(path, [Channel("a")], 0.02)


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_a_wav_file_has_a_full_scale_of_one(tmp_path, bits):
    whole = (np.array([0, -1, 0.5, 0.25, -0.5, 0.75]) * 2 ** (bits - 1)).astype(int)
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, bits // 8, 8000, 0, "NONE", ""))
        numbers = (int(n) + 128 * (bits == 8) for n in whole)
        file.writeframes(
            b"".join(n.to_bytes(bits // 8, "little", signed=bits > 8) for n in numbers)
        )
    assert read(path, sample_time=1 / 8000).tolist() == [[0, -1], [0.5, 0.25], [-0.5, 0.75]]
    assert read(path, BOTH[:1], 1 / 8000, columns=["ch2"]).ravel().tolist() == [-1, 0.25, 0.75]


def test_a_sound_that_is_too_high_or_cut_off_is_pointed_out(tmp_path, caplog):
    t, path = np.arange(4000) / 8000, tmp_path / "a.wav"
    wavfile.write(path, 8000, np.sin(2 * np.pi * 30 * t).astype(np.float32))
    low = read(path, BOTH[:1], 0.001, resample=True)[:, 0]
    assert_allclose(low, np.sin(2 * np.pi * 30 * t[::8]), atol=1e-6)
    assert not caplog.text
    wavfile.write(path, 8000, np.sin(2 * np.pi * 930 * t).astype(np.float32))
    path.write_bytes(path.read_bytes()[:-400])
    read(path, BOTH[:1], 0.001, resample=True)
    assert "cannot carry" in caplog.text and "is cut off" in caplog.text


@pytest.mark.parametrize("save", [savemat, save_v73])
def test_a_recorders_other_fields_cost_no_names(tmp_path, save):
    def signal(name, data):
        return {"Name": name, "Data": data, "Path": "Root/Gain", "XIndex": 1.0, "Min": 0.0}

    tree = {"rec": {"X": signal("t", T), "Y": structs(signal("f", F), signal("x", X))}}
    save(path := tmp_path / "a.mat", tree)
    assert_array_equal(read(path), RIGHT)


def test_tdms_with_a_stale_index_or_cut_off(tmp_path, caplog):
    path = tmp_path / "a.tdms"
    for mode, part in (("w", slice(0, 3)), ("a", slice(3, 6))):
        with TdmsWriter(str(path), mode, index_file=mode == "w") as file:
            file.write_segment([ChannelObject("G", "x", X[part], {"wf_increment": 0.1})])
    assert_array_equal(read(path, BOTH[:1])[:, 0], X)
    assert "cut off" not in caplog.text
    whole = path.read_bytes()
    for lost in (8, 30):
        caplog.clear()
        path.write_bytes(whole[:-lost])
        assert len(read(path, BOTH[:1])) < 6 and "is cut off" in caplog.text


def test_hdf5_that_is_packed_and_still_open(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["x"], file["nothing"] = (4 * X - 8).astype("i2"), h5py.Empty("f")
        file["x"].attrs.update(scale_factor=0.25, add_offset=2, _FillValue=np.int16(-999))
        file.flush()
        assert_array_equal(read(path, BOTH[:1])[:, 0], X)
        file["x"][2] = -999
    with pytest.raises(setilc.InputError, match="row 3, variable x: the value is nan"):
        read(path, BOTH[:1])
