import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.wire.dialect import Dialect, check_text
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from tests.support.text_devices import make_setup

TWO = (Channel("a"), Channel("b: x"))


def dialect(inputs=TWO, **text):
    return Dialect(make_setup(inputs=inputs, outputs=TWO, text=text))


@pytest.mark.parametrize(
    ("template", "row", "lines"),
    [
        (None, [1.5, -0.0], ["1.5,0"]),
        (None, [1e-5, 2e10], ["0.00001,20000000000"]),
        (None, [1 / 3, -1e-300], ["0.333333333,0"]),
        ("SET {b: x:.2f} {a:+04d}", [2.6, 1], ["SET 1.00 +003"]),
        ('{{"a": {a:.1e}, "b": {b: x}}}', [250, 2], ['{"a": 2.5e+02, "b": 2}']),
        ("A {a}\r\nB {b: x}\nREAD? {#}\n", [1, 2], ["A 1", "B 2", "READ? 7"]),
    ],
)
def test_writing(template, row, lines):
    assert dialect(send=template).send.write(np.array(row), 7) == lines


@pytest.mark.parametrize(
    ("template", "text", "row"),
    [
        (None, "1.5 , -2e-3", [1.5, -0.002]),
        (None, "+1.,.5", [1, 0.5]),
        ("{b: x} {a}", "1\t  2", [2, 1]),
        ("T={a} C; {_}; P={b: x}", "T= 20.5C;all well ; P=3", [20.5, 3]),
        ("{_} {a} {b: x} {_}", "ok 1 2 done", [1, 2]),
        ("({a}*{b: x})", "(1*2)", [1, 2]),
        ("OK\n{a},{b: x}", "OK\n1,2", [1, 2]),
        *((None, bad, None) for bad in ("1", "1,2,3", "1,5,2,5", "1,", "nan,1", "1,ovf", "1_0,2")),
        (None, "١,2", None),
        ("{b: x} {a}", "12", None),
        ("{_},{a},{b: x}", "x,1,2,3", None),
    ],
)
def test_reading(template, text, row):
    answer = dialect(reply=template).reply.read(text.split("\n"))
    assert (answer and answer[0].tolist()) == row


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ({"send": "{drive.real}"}, "send has the unknown field '{drive.real}'. Use {drive}, {#}"),
        ({"send": "{drive[0]}"}, "unknown field"),
        ({"send": "{drive!r}"}, "unknown field"),
        ({"send": "{}"}, "unknown field"),
        ({"send": "{drive:999999999f}"}, "has the format"),
        ({"send": "{drive:,.1f}"}, "has the format"),
        ({"send": "{drive"}, "lone {"),
        ({"send": "GO"}, "lacks {drive}"),
        ({"send": " \n"}, "must be text"),
        ({"send": "{drive}\ud800"}, "must be text"),
        ({"send": "{drive:d}"}, "rounds the safe value of drive, 0.5, to 0"),
        ({"reply": "{position},{position}"}, "repeats {position}"),
        ({"reply": "{position}{_}"}, "two fields that touch"),
        ({"reply": "{#},{position}"}, "`send` has none"),
        ({"safe": "OFF {position}"}, "safe has the unknown field"),
        ({"newline": "\\n"}, "in double quotes"),
    ],
)
def test_bad_templates(text, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        check_text(make_setup(text=text))


@given(
    st.sampled_from(["", ":d", ":.1f", ":.3f", ":.0e", ":.2g"]),
    st.floats(0, 1e6),
    st.floats(0, 1e6),
)
def test_rounding_never_crosses_a_limit(form, below, above):
    made = dialect((Channel("a", min=-below, max=above),), send=f"{{a{form}}}")
    for wanted in (-below, above):
        played = made.rounded(np.array([wanted]))
        assert -below <= played[0] <= above
        assert float(made.send.write(played)[0]) == played[0]


@pytest.mark.parametrize(
    ("form", "limit", "top"), [(".3f", 0.9996, 0.999), ("d", 255.5, 255), ("d", 255, 255)]
)
def test_rounding_gives_up_no_more_than_it_must(form, limit, top):
    made = dialect((Channel("a", max=limit),), send=f"{{a:{form}}}")
    assert made.rounded(np.array([limit]))[0] == top
