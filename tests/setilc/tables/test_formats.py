"""Workbooks, MATLAB and NumPy files, and LabVIEW's."""

import datetime

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from setilc.tables import read_arrays, read_signal
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from tests.support.tables import read_samples

CHANNELS = (Channel("x", "m"), Channel("f"))
T = np.arange(5) / 10
VALUES = np.array([[1.234, -1], [0.1, 2], [1e-9, 3], [4.5, 4e6], [5, 0]])
ROWS = [["t (s)", "x (m)", "f"], *np.column_stack([T, VALUES]).tolist()]


def read(path, **options):
    return read_signal(path, channels=CHANNELS, sample_time=0.1, **options).tolist()


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_workbook_with_a_title_and_a_sheet_of_notes(tmp_path):
    shifted = [["Stage run"], [], *([None, *row] for row in ROWS)]
    path = workbook(tmp_path, Notes=[["Measured on Friday"]], Data=shifted)
    assert read(path) == read(path, decimal=",") == VALUES.tolist()


def test_a_workbook_with_clock_times(tmp_path):
    start = datetime.datetime(2025, 3, 1, 12)
    rows = [[start + datetime.timedelta(seconds=t), *rest] for t, *rest in ROWS[1:]]
    assert read(workbook(tmp_path, Data=[["when", "x", "f"], *rows])) == VALUES.tolist()


def test_two_sheets_of_numbers_need_a_choice(tmp_path):
    path = workbook(tmp_path, First=ROWS[:4], Second=ROWS)
    assert read(path, sheet="second") == VALUES.tolist()
    for sheet, message in [(None, "several sheets.*First, Second"), ("Third", "no sheet 'Third'")]:
        with pytest.raises(InputError, match=message):
            read(path, sheet=sheet)


@pytest.mark.parametrize(("cell", "message"), [(None, "empty"), ("=B2*2", "never calculated")])
def test_a_hole_in_a_workbook(tmp_path, cell, message):
    with pytest.raises(InputError, match=f"row 7, column 2.*{message}"):
        read(workbook(tmp_path, Data=[*ROWS, [0.5, cell, 1]]))


VARIABLES = {
    "vectors": {"t": T, "F": VALUES[:, 1], "x": VALUES[:, 0], "gain": 3.0},
    "matrix": {"r": VALUES},
    "matrix on its side": {"time": T, "r": VALUES.T},
    "matrix with time": {"data": np.column_stack([T, VALUES])},
    "beside other lengths": {"x": VALUES[:, :1], "f": VALUES[:, 1], "A": np.eye(3), "name": "run"},
}


@pytest.mark.parametrize("form", VARIABLES)
def test_matlab_and_numpy_files(tmp_path, form):
    savemat(tmp_path / "a.mat", VARIABLES[form], do_compression=True)
    np.savez(tmp_path / "a.npz", **VARIABLES[form])
    assert read(tmp_path / "a.mat") == read(tmp_path / "a.npz") == VALUES.tolist()


def test_a_bare_array_a_struct_and_an_old_matlab_file(tmp_path):
    np.save(tmp_path / "a.npy", VALUES.T)
    savemat(tmp_path / "struct.mat", {"log": {"t": T, "y": VALUES}})
    savemat(tmp_path / "old.mat", {"y": VALUES}, format="4")
    assert read(tmp_path / "a.npy") == read(tmp_path / "old.mat") == VALUES.tolist()
    assert read(tmp_path / "struct.mat", columns=["log.y"]) == VALUES.tolist()


def test_a_stated_rate_is_used_and_checked(tmp_path):
    np.savez(tmp_path / "a.npz", y=VALUES, fs=50)
    assert read_samples(tmp_path / "a.npz", {"outputs": ["y"]})[0].sample_time == 0.02
    with pytest.raises(InputError, match=r"every 0\.02 s"):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"x": T, "f": T[:3]}, "x has 5 samples, but variable f has 3"),
        ({"x": T * 1j, "f": T}, "complex"),
        ({"x": np.array([0, 1, np.nan]), "f": T[:3]}, "row 3, variable x"),
        ({"x": np.array([{"a": 1}])}, "no numeric arrays"),
    ],
)
def test_arrays_that_are_no_signal(tmp_path, variables, message):
    np.savez(tmp_path / "a.npz", **variables)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npz")


def test_model_matrices_keep_their_shapes_and_lose_their_integer_types(tmp_path):
    savemat(tmp_path / "a.mat", {"B": np.array([[1], [200]], dtype=np.uint8), "note": "text"})
    arrays = read_arrays(tmp_path / "a.mat")
    assert list(arrays) == ["B"]
    assert (-arrays["B"]).tolist() == [[-1], [-200]]


def test_files_that_are_cut_short_or_of_another_kind(tmp_path):
    savemat(tmp_path / "a.mat", {"y": VALUES})
    np.savez(tmp_path / "a.npz", y=VALUES)
    for path in (tmp_path / "a.mat", tmp_path / "a.npz", workbook(tmp_path, Data=ROWS)):
        path.write_bytes(path.read_bytes()[:-40])
        with pytest.raises(InputError, match="cannot be read"):
            read(path)
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    with pytest.raises(InputError, match="'-v7'"):
        read_arrays(tmp_path / "a.mat")


SEGMENT = (
    "\nChannels\t2\t\t\nSamples\t3\t3\t\nY_Unit_Label\tMeters\tNewtons\t\nDelta_X\t1,0E-1\t1,0E-1\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tx\tf\tComment\n\t1,500\t2,250\tfirst\n\t3,000\t4,125\n"
)
LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n" + SEGMENT
)


@pytest.mark.parametrize(
    "text", [LVM, LVM.replace("\n", "  \r\n"), LVM.replace(",", ".").replace("\t", ",")]
)
def test_labview(tmp_path, text):
    (path := tmp_path / "a.lvm").write_bytes(text.encode())
    assert read(path) == [[1.5, 2.25], [3, 4.125]]
    (force,) = read_samples(path, {"outputs": ["f"]})
    assert (force.sample_time, force.channels) == (0.1, (Channel("f", "Newtons"),))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LVM + SEGMENT, "second segment"),
        (LVM.replace("1,0E-1\t\n", "2,0E-1\t\n"), "different time steps"),
        (LVM.replace("Meters", "mm"), "is in mm"),
    ],
)
def test_labview_files_that_do_not_fit(tmp_path, text, message):
    (path := tmp_path / "a.lvm").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)
