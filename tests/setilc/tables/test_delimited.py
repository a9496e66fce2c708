"""One table, saved in the ways that people and instruments save it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from setilc.tables import read_signal, read_text
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from tests.support.tables import read_samples

CHANNELS = (Channel("position", "µm"), Channel("force", "N"))
VALUES = [[0.5, -1200.25], [1.25, 3.0], [-2.0, 0.004], [0.0, 7.5]]
HEADER = "time (s),position (µm),force (N)\n"
BODY = "0,0.5,-1200.25\n0.1,1.25,3\n0.2,-2,4e-3\n0.3,0,7.5\n"
CSV = HEADER + BODY
BARE = "0.5,-1200.25\n1.25,3\n-2,4e-3\n0,7.5\n"


def german(text, separator=";"):
    return text.replace(",", separator).replace(".", ",")


def timed(name, *times):
    return f"{name},position,force\n" + "".join(
        f"{t},{row}\n" for t, row in zip(times, BARE.split(), strict=True)
    )


@pytest.fixture
def read(tmp_path):
    def read(content, channels=CHANNELS, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_signal(path, channels=channels, **({"sample_time": 0.1} | options)).tolist()

    return read


FORMS = {
    "plain": CSV,
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", " | "),
    "spaces": CSV.replace(",", "   "),
    "comma and space": CSV.replace(",", ", "),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": german(CSV),
    "decimal commas and tabs": german(CSV, "\t"),
    "decimal commas and spaces": german(CSV, " "),
    "quoted decimal commas": "".join(
        f'"{r}"\n' for r in german(CSV, '","').replace('"",', '",').splitlines()
    ),
    "grouped digits": german(CSV).replace("1200", "1.200"),
    "grouped by spaces": german(CSV).replace("1200", "1\u202f200"),
    "quoted thousands": CSV.replace("-1200.25", '"-1,200.25"'),
    "typeset minus": CSV.replace(",-", ",−"),
    "fortran exponent": CSV.replace("4e-3", "4.0D-03"),
    "declared separator": "sep=;\n" + CSV.replace(",", ";"),
    "trailing separators": CSV.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CSV.splitlines()),
    "title and blank rows": "Run 12, 3 March\n\n" + HEADER + "\n" + BODY + "\n,,\n",
    "blank row inside": CSV.replace("\n0.2", "\n\n0.2"),
    "instrument preamble": "Model,MSO44\nSample Interval,0.1\nRecord Length,4\n\n" + CSV,
    "unit row": "time,position,force\ns,um,N\n" + BODY,
    "bracketed unit row": "time,position,force\n[s],[µm],[-]\n" + BODY,
    "commented header": "# made by a script\n# t,position,force\n" + BODY,
    "comments": "% MATLAB wrote this\n" + CSV + "# done\n",
    "footer": CSV + "End of data\n",
    "capitals": CSV.replace(HEADER, "TIME (S),POSITION (UM),FORCE (N)\n"),
    "other names": "t,x,f\n" + BODY,
    "other order": "force,position\n-1200.25,0.5\n3,1.25\n4e-3,-2\n7.5,0\n",
    "notes": "t,x,f,note\n" + BODY.replace(",3\n", ',3,"slow; very, slow"\n'),
    "no header": BARE,
    "no header, with time": BODY,
    "row numbers": timed("", 0, 1, 2, 3).replace("position,force", "x,f"),
    "rows": "0.5,1.25,-2,0\n-1200.25,3,4e-3,7.5\n",
    "named rows": "t,0,0.1,0.2,0.3\nposition,0.5,1.25,-2,0\nforce,-1200.25,3,4e-3,7.5\n",
    "milliseconds": timed("Time [ms]", 0, 100, 200, 300),
    "unit as a suffix": timed("t_ms", 5000, 5100, 5200, 5300),
    "jitter": timed("t", 0, 0.104, 0.197, 0.301),
    "time stamps": timed("when", *(f"2025-01-01T00:00:00.{n}00Z" for n in range(4))),
    "past midnight": timed("clock", "23:59:59.8", "23:59:59.9", "00:00:00.0", "00:00:00.1"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_numbers(read, form):
    assert read(FORMS[form]) == VALUES


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_encodings_and_line_ends(read, tmp_path, encoding, newline):
    assert read(CSV.replace("\n", newline).encode(encoding)) == VALUES
    assert read_text(tmp_path / "table.csv") == CSV


def test_another_code_page_garbles_a_title_but_not_the_numbers(read, tmp_path):
    assert read(("Измерение\n" + BODY).encode("cp1251")) == VALUES
    with pytest.raises(InputError, match=r"csv:1: .*UTF-8"):
        read_text(tmp_path / "table.csv")


FAULTS = {
    "gap": (CSV.replace("1.25", ""), r"row 3, column 2 \(position \(µm\)\): the cell is empty"),
    "short row": (CSV.replace(",7.5", ""), "row 5, column 3.*empty"),
    "text": (CSV.replace("1.25", "OVLD"), "row 3, column 2.*'OVLD' is not a number"),
    "text in the first row": (CSV.replace("0,0.5", "start,0.5"), "row 2, column 1.*'start'"),
    "text in a first row with no header": (BARE.replace("0.5", "x"), "row 1, column 1.*'x'"),
    "nan": (CSV.replace("1.25", "NaN"), "row 3, column 2.*nan"),
    "python's underscores": (CSV.replace("1.25", "1_25"), "'1_25' is not a number"),
    "a second header": (CSV + CSV, "row 6.*not a number"),
    "totals": (CSV + "Total,-0.25,-1189.746\n", "row 6, column 1.*'Total'"),
    "mixed marks": (german(CSV).replace("1,25", "1.25"), "row 3.*decimal mark"),
    "commas twice over": (CSV.replace(".", ","), "row 2: there are 5 cells under a header of 3"),
    "thousands or decimals": ("x;f\n1,234;5\n2,500;6\n7;8\n", "decimal mark or a thousands"),
    "open quote": (CSV.replace("1.25", '"1.25') + BODY * 9, "row 3.*quotation mark"),
    "lost sample": (timed("t", 0, 0.1, 0.3, 0.4), "row 4, column 1.*steps by 0.2 s.*`resample`"),
    "time turns back": (timed("t", 0, 0.2, 0.1, 0.3), "row 4.*must rise"),
    "another rate": (timed("t", 0, 100, 200, 300), r"every 100 s.*time \(ms\)"),
    "a rate 2 % off": (timed("t", 0, 0.1024, 0.2048, 0.3072), "every 0.1024 s"),
    "unknown time unit": (timed("time (ticks)", 0, 1, 2, 3), "'ticks' is not a known unit"),
    "other unit": (CSV.replace("µm", "mm"), "is in mm, but position is in µm"),
    "other unit below": ("t,x,f\ns,mm,N\n" + BODY, "is in mm"),
    "other unit as a suffix": ("t,position_mm,force\n" + BODY, "is in mm"),
    "too many columns": ("a,b,c\n" + BODY, "3 of its columns.*1 a, 2 b, 3 c"),
    "time in place of a signal": ("0,5.5\n0.1,6\n0.2,7\n", "column 1 looks like time"),
    "half named, out of order": ("force,x\n" + BARE, "out of order"),
    "same name twice": ("position,position,force\n" + BODY, "by its number"),
    "header alone": (HEADER, "no table of numbers"),
    "empty": ("", "no table of numbers"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary data"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), r"Save it as \.xlsx"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named(read, fault):
    content, message = FAULTS[fault]
    with pytest.raises(InputError, match=message):
        read(content)


ONE = (Channel("y"),)


@pytest.mark.parametrize(
    "content",
    ["1.5\n2\n-3.25", "x\n1,5\n2\n-3,25", "Title\n\nx\nmm\n1.5\n2\n-3.25\n\n", "1.5 2 -3.25"],
)
def test_a_single_signal(read, content):
    assert read(content, ONE) == [[1.5], [2], [-3.25]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x\n1\n\n3\n4\n", "row 3.*empty"),
        ("x\n\n2\n3\n4\n", "row 2.*empty"),
        ("x\nn/a\n2\n3\n", "row 2.*'n/a'"),
        ("x\nabout 1.5\n2\n3\n", "row 2.*'about 1.5'"),
        ("1,5\n2,25\n3,75\n", "decimal comma, or two columns"),
    ],
)
def test_a_single_signal_never_loses_a_sample_in_silence(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, ONE)


def test_the_decimal_option_settles_what_is_ambiguous(read):
    assert read("1,5\n2,25\n", ONE, decimal=",") == [[1.5], [2.25]]
    assert read("1,5\n2,25\n", decimal=".") == [[1, 5], [2, 25]]
    assert read("x;f\n1,234;5\n7;8\n", decimal=",") == [[1.234, 5], [7, 8]]
    assert read("x;f\n1,234;5\n7;8\n", decimal=".") == [[1234, 5], [7, 8]]


def test_columns_by_name_or_number(read):
    assert (
        read(CSV, ONE, columns=["FORCE"]) == read(CSV, ONE, columns=[3]) == [[v] for _, v in VALUES]
    )
    for columns, message in [
        (["froce"], "Did you mean 'force'"),
        ([0], "start at 1"),
        ([2, 3], "one for each"),
    ]:
        with pytest.raises(InputError, match=message):
            read(CSV, ONE, columns=columns)


def test_a_temperature_named_t_is_not_the_time(read):
    assert read("t,sensor\n0,21\n0.1,25\n", [Channel("T")]) == [[21], [25]]
    assert read("t,T\n0,21\n0.1,25\n", [Channel("T")]) == [[21], [25]]


def test_resampling_on_request(read):
    t = np.delete(np.arange(0, 2.001, 0.025), [30, 31])
    content = "t,y\n" + "".join(f"{a},{np.sin(a)}\n" for a in t)
    assert np.ravel(read(content, ONE, resample=True)) == pytest.approx(
        np.sin(np.arange(21) / 10), abs=1e-4
    )
    with pytest.raises(InputError, match="no time column"):
        read(BARE, resample=True)


def test_a_scope_numbers_its_channels(read, tmp_path):
    scope = "x-axis,1,2\nsecond,Volt,Volt\n-2.0E-06,+1.5E+00,7\n-1.0E-06,-2.5E-03,8\n+0.0E+00,0,9\n"
    assert read(scope, ONE, columns=["1"], sample_time=1e-6) == [[1.5], [-0.0025], [0]]
    with pytest.raises(InputError, match='column named "2"'):
        read(scope, ONE, columns=[2], sample_time=1e-6)
    (both,) = read_samples(tmp_path / "table.csv", {"outputs": ["1", "2"]})
    assert (both.sample_time, both.channels[1].unit) == (1e-6, "Volt")


def test_a_fault_far_down_a_long_file_keeps_its_row(read):
    rows = [f"{n / 10},{n},1" for n in range(3000)]
    assert read(HEADER + "\n".join(rows))[-1] == [2999, 1]
    rows[2500] = "250,,1"
    with pytest.raises(InputError, match="row 2502, column 2"):
        read(HEADER + "\n".join(rows))


def test_a_missing_file_and_a_folder(tmp_path):
    for path, message in [(tmp_path / "no.csv", "does not exist"), (tmp_path, "is a folder")]:
        with pytest.raises(InputError, match=message):
            read_signal(path, channels=ONE)


finite = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.lists(st.tuples(finite, finite), min_size=1),
    st.sampled_from([";", "\t", " "]),
    st.booleans(),
)
def test_every_bit_survives(read, rows, separator, comma):
    body = "".join(f"{a:.17e}{separator}{b:.17e}\n" for a, b in rows)
    content = f"position{separator}force\n" + (body.replace(".", ",") if comma else body)
    assert read(content) == [list(row) for row in rows]


def test_one_stray_byte_does_not_garble_a_utf_8_file(read):
    with pytest.raises(InputError, match=r"table\.csv:6: this line is not UTF-8"):
        read(CSV.encode() + "# 20 °C\n".encode("cp1252"))
