"""Structs, MATLAB's -v7.3, HDF5, TDMS and data frames, and the limits on every kind of file."""

import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import savemat

from setilc.tables import match_columns, read_arrays, read_signal, telling
from setilc_core.channels import Channel
from setilc_core.errors import InputError

T, X, F = np.arange(6) / 10, np.array([3.0, 1, 4, 1, 5, 9]), np.array([2.0, 7, 1, 8, 2, 8])
BOTH = (Channel("x", "m"), Channel("f", "N"))
RIGHT = np.column_stack([X, F])


def read(path, channels=BOTH, sample_time=0.1, **options):
    return read_signal(path, channels=channels, sample_time=sample_time, **options)


def structs(*each):
    return np.array([tuple(one.values()) for one in each], [(key, object) for key in each[0]])


def save_v73(path, variables):
    """Lay a file out as MATLAB does: transposed, with text as numbers and lists as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, child in value.items():
                put(item, key, child)
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.c_[[*map(ord, value)]]), "char"
        elif np.asarray(value).dtype.names:
            item, kind = group.create_group(name), "struct"
            for key in value.dtype.names:
                links = [[put(kept, str(len(kept)), child).ref] for child in value[key]]
                item.create_dataset(key, data=links, dtype=h5py.ref_dtype)
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        kept = file.create_group("#refs#")
        for pair in variables.items():
            put(file, *pair)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


TREES = {
    "a struct for each channel": {
        "f": {"Data": F, "XInc": 0.1, "YUnits": "N"},
        "x": {"Data": X, "XInc": 0.1, "YUnits": "m"},
    },
    "an array of structs, each with its time": {
        "log": structs(
            {"name": "f", "unit": "N", "t": T, "v": F}, {"name": "x", "unit": "m", "t": T, "v": X}
        )
    },
    "labelled signals under one time": {
        "out": {
            "time": T,
            "signals": structs(
                {"values": F, "label": "f", "units": "N"}, {"values": X, "label": "x", "units": "m"}
            ),
        }
    },
    "a rate further out": {"run": {"fs": 10.0, "ch": {"f_N": F, "x_m": X}}},
    "numbered times": {"t1": 5 * T, "other1": T**2, "t2": T, "f_N": F, "x_m": X, "t": T},
}


@pytest.mark.parametrize("save", [savemat, save_v73])
@pytest.mark.parametrize("tree", TREES)
def test_names_units_and_rates_in_structs(tmp_path, tree, save):
    save(path := tmp_path / "a.mat", TREES[tree])
    assert_array_equal(read(path), RIGHT)
    with pytest.raises(InputError, match=r"every 0\.1 s"):
        read(path, sample_time=0.2)
    with pytest.raises(InputError, match="is in N, but f is in kN"):
        read(path, [Channel("f", "kN")])


def test_a_signal_never_takes_a_strangers_time(tmp_path, caplog):
    savemat(path := tmp_path / "a.mat", {"a": {"t": 5 * T, "v": F}, "b": {"x": X}})
    assert_array_equal(read(path, BOTH[:1]), RIGHT[:, :1])
    assert "assumed" in caplog.text
    savemat(path, {"time1": 5 * T, "time2": T, "v2": F, "x": X})
    assert_array_equal(read(path, BOTH[1:], columns=["v2"]), RIGHT[:, 1:])
    with pytest.raises(InputError, match="may be time1 or time2"):
        read(path, BOTH[:1])
    assert_array_equal(read(path, BOTH[:1], time="time2"), RIGHT[:, :1])


def test_a_model_keeps_its_shapes_in_v73(tmp_path):
    save_v73(tmp_path / "a.mat", {"B": RIGHT, "Ts": 0.1})
    arrays = read_arrays(tmp_path / "a.mat")
    assert (arrays["B"].tolist(), arrays["Ts"].tolist()) == (RIGHT.tolist(), [[0.1]])


def test_tdms_in_segments_and_plain_hdf5(tmp_path):
    with TdmsWriter(tmp_path / "a.tdms") as file:
        for part in (slice(0, 2), slice(2, 6)):
            file.write_segment(
                [
                    ChannelObject("G", name, y[part], {"wf_increment": 0.1, "unit_string": unit})
                    for name, y, unit in (("f", F, "N"), ("x", X, "m"))
                ]
                + [ChannelObject("Notes", "text", ["hello"])]
            )
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["sample_rate"] = 10
        file["scope/f"], file["scope/x"] = F, X
        file["scope/f"].attrs["unit"] = "N"
        file["elsewhere"] = h5py.ExternalLink("missing.h5", "/")
    for path in (tmp_path / "a.tdms", tmp_path / "a.h5"):
        assert_array_equal(read(path), RIGHT)
        with pytest.raises(InputError, match=r"every 0\.1 s"):
            read(path, sample_time=0.2)
        with pytest.raises(InputError, match="is in N"):
            read(path, [Channel("f", "kN")])


FRAMES = {
    "another order": pd.DataFrame({"F (N)": F, "note": list("abcdef"), "x": X}),
    "other names, and time": pd.DataFrame({"t": T, "a": X, "b": F}),
    "time as the index": pd.DataFrame({"f": F, "x": X}, pd.Index(T, name="time")),
    "dates as the index": pd.DataFrame(
        {"f": F, "x": X}, pd.date_range("2025-01-01", periods=6, freq="100ms", tz="UTC")
    ),
    "numbered": pd.DataFrame(RIGHT),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_data_frame_is_matched_by_name(form):
    assert_array_equal(match_columns("it", FRAMES[form], BOTH, 0.1), RIGHT)
    if form not in ("another order", "numbered"):
        with pytest.raises(InputError, match=r"it is sampled every 0\.1 s"):
            match_columns("it", FRAMES[form], BOTH, 0.2)


def test_a_data_frame_that_does_not_fit_is_refused():
    for columns, message in [(["f", "y"], "out of order"), (["x (mm)", "f"], "is in mm")]:
        with pytest.raises(InputError, match=message):
            match_columns("it", pd.DataFrame(RIGHT, columns=columns), BOTH)


@pytest.fixture
def in_little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def with_huge_variable(path, variables):
    """Add to a .mat the packed header of 40 million doubles, and not the numbers themselves."""
    savemat(path, variables)
    header = struct.pack(
        "<8I2i2H4s", 14, 320_000_048, 6, 8, 6, 0, 5, 8, 40_000_000, 1, 1, 3, b"big"
    )
    packed = zlib.compress(header + struct.pack("<2I", 9, 320_000_000) + bytes(1000))
    path.write_bytes(path.read_bytes() + struct.pack("<2I", 15, len(packed)) + packed)
    return path


def test_what_is_too_large_is_named_and_blocks_nothing_else(tmp_path, in_little_memory):
    stiffness = sparse.csc_array(([1.0], ([0], [0])), shape=(60_000, 60_000))
    path = with_huge_variable(
        tmp_path / "a.mat", {"x": X, "f": F, "K": stiffness, "mask": stiffness > 0}
    )
    assert_array_equal(read(path), RIGHT)
    with pytest.raises(InputError, match="variable big has more than 25,000,000 rows"):
        read(path, BOTH[:1], columns=["big"])
    with pytest.raises(InputError, match="variable K has more than 100,000,000 values"):
        read_arrays(path)["K"]
    with pytest.raises(InputError, match="variable big has more than"):
        read(with_huge_variable(path, {}))

    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**10,), float, chunks=True)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("x.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
        np.lib.format.write_array_header_1_0(file, header)
    (tmp_path / "a.csv").write_bytes(b"0\n" * 10**6)
    with (tmp_path / "a.csv").open("ab") as file:
        file.writelines([b"\n" * 10**6] * 25)
    for name in ("a.h5", "a.npz", "a.csv"):
        with pytest.raises(InputError, match=rf"{name}.* has more than 25,000,000 rows"):
            read(tmp_path / name, BOTH[:1])


def test_only_the_sheet_that_is_used_must_be_small(tmp_path, monkeypatch):
    monkeypatch.setattr("setilc.tables.grids.workbook.MAX_SHEET_BYTES", 20_000)
    book = openpyxl.Workbook(write_only=True)
    for name, rows in (("Short", RIGHT), ("Long", np.tile(RIGHT, (200, 1)))):
        sheet = book.create_sheet(name)
        for row in rows.tolist():
            sheet.append(row)
    book.save(path := tmp_path / "a.xlsx")
    assert_array_equal(read(path, sheet="Short"), RIGHT)
    with pytest.raises(InputError, match=r"more than 20,000 bytes in one sheet.*as CSV"):
        read(path, sheet="Long")
    monkeypatch.undo()
    assert len(read(path, sheet="Long")) == 1200


LONG = np.random.default_rng(5).normal(size=(30_000, 2)).round(6) * [1, 1e4]
LONG_FORMS = {
    "commas": "{t:.1f},{x!r},{f!r}",
    "trailing commas, quoted": '"{t:.1f}","{x!r}","{f!r}",',
    "decimal commas": "{t:.1f};{x!r};{f!r}",
    "spaces": "  {t:.1f}  {x!r} {f!r}",
    "notes": "{t:.1f}\tok\t{x!r}\t{f!r}",
}


@pytest.mark.parametrize("form", LONG_FORMS)
def test_a_long_file_keeps_every_bit_and_the_row_of_a_fault(tmp_path, form):
    lines = [LONG_FORMS[form].format(t=k / 10, x=x, f=f) for k, (x, f) in enumerate(LONG.tolist())]
    lines.insert(15_000, "# paused")
    text = "\r\n".join(lines) + "\r\nEnd"
    text = text.replace(".", ",") if form == "decimal commas" else text
    (path := tmp_path / "a.csv").write_text(text, newline="")
    assert_array_equal(read(path, columns=[3, 4] if form == "notes" else None), LONG)
    cell = repr(LONG[25_000, 1].item()).replace(".", "," if form == "decimal commas" else ".")
    path.write_text(text.replace(cell, "1e"), newline="")
    with pytest.raises(InputError, match=r"row 25002, column \d.*'1e' is not a number"):
        read(path, columns=[3, 4] if form == "notes" else None)


def test_a_long_read_shows_progress(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(telling, "PATIENCE", 0.001)
    np.savetxt(tmp_path / "long.txt", LONG)
    read(tmp_path / "long.txt")
    assert any(m.startswith("Reading long.txt: ") and m.endswith(" %") for m in caplog.messages)
