import re
from pathlib import Path

import pytest

import setilc
from tests.support.cli import setilc as command
from tests.support.cli import setilc_json
from tests.support.plants import small


def test_runs_side_by_side(here):
    setilc.run(small(trials=6), "a.ilc").close()
    setilc.run(small(trials=3, name="[red]b", law={"type": "gradient"}), "b.ilc").close()
    setilc.run(small(), "empty.ilc", rig="manual").close()
    names = ("a.ilc", "b.ilc", "empty.ilc")
    a, b, empty = both = setilc_json("show", *names)
    assert both == setilc.show(*names) and a == setilc.show("a.ilc")
    assert [len(each["trials"]) for each in (a, b, empty)] == [6, 3, 0]

    shown = command("show", *names).stdout
    rows = {
        cells[0]: cells[1:]
        for line in shown.splitlines()
        if (cells := re.split(r"\s{2,}", line.strip()))
    }
    assert rows["experiment"][1] == "[red]b" and rows["law.type"][1] == "gradient"
    assert rows["outcome"] == [a["outcome"], b["outcome"], "-"]
    assert rows["best trial"] == ["5", "2", "-"] and "sample_time" not in rows
    errors = [each["trials"][2]["rms_error"] for each in (a, b)]
    assert list(map(float, rows["trial 2"])) == pytest.approx(errors, rel=0.01)
    assert f"b.ilc: {b['reason']}" in shown


def test_runs_and_data_files_do_not_mix(here):
    setilc.run(small(trials=1), "a.ilc").close()
    Path("a.csv").write_text("1\n2\n")
    for paths, options, message in [
        (["a.ilc", "a.csv"], {}, "several runs to compare, or a data file"),
        (["a.ilc"], {"header": 2}, "is a run"),
        (["a.yaml"], {}, r"is an experiment.*setilc\.check"),
    ]:
        with pytest.raises(setilc.InputError, match=message):
            setilc.show(*paths, **options)
