"""Each mistake gets the file, the line, the key and the fix."""

import re
from pathlib import Path

import pytest

import setilc
from tests.support.cli import setilc as command

GOOD = """\
sample_time: 0.01
samples: 20
inputs:
  - {name: drive, min: -5, max: 5}
model:
  A: [[0.5, 0], [0, 0.2]]
  B: [[1], [1]]
  C: [[1, 0]]
reference: ["sin(k)"]
law:
  type: gain
  Gamma: [[0.5]]
"""
BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)
MODEL = "  A: [[0.5, 0], [0, 0.2]]\n  B: [[1], [1]]\n  C: [[1, 0]]\n"
LAW = "  type: gain\n  Gamma: [[0.5]]\n"

MISTAKES = [
    (
        "[[0.5]]",
        "[[0.5], [1]]",
        "12: law.Gamma has 2 rows, but the model has 1 input. It must be 1×1",
    ),
    ("[[1], [1]]", "[[1], [1], [1]]", "7: model.B has 3 rows, but the model has 2 states"),
    ("[0, 0.2]]", "[0]]", "6: model.A[2] has 1 entry, but the first row has 2"),
    ("[[0.5, 0], [0, 0.2]]", "[[0.5, 0]]", "6: model.A is 1×2. It must be square"),
    ("[[1, 0]]", "[[[1], [0]]]", "8: model.C[1] has a list where a number belongs"),
    ("[[1, 0]]", "[]", "8: model.C is empty"),
    ("[[1, 0]]", "{a: 1}", "8: model.C is {'a': 1}. Give a number"),
    ("[[1, 0]]", "[[true, 0]]", "8: model.C[1][1] is True"),
    ("[[1, 0]]", "[[.inf, 0]]", "8: model.C[1][1] is inf. Give a finite number"),
    ("  C: [[1, 0]]\n", "", "5: model.C is missing"),
    ('["sin(k)"]', "[1, 2]", "9: reference has 2 entries, and needs 1"),
    ("Gamma", "gama", "12: law.gama is not a known key. Did you mean `Gamma`?"),
    ("sample_time", "sampletime", "1: sampletime is not a known key. Did you mean `sample_time`?"),
    ("max:", "mx:", "4: inputs[1].mx is not a known key. Did you mean `max`?"),
    ("max: 5", "max:5", "4: inputs[1].max:5 is not a known key. Put a space after its colon"),
    ("max: 5", "max: ", "4: inputs[1].max has no value"),
    ("max: 5", "max: -6", "4: inputs[1].max is -6. It must be above min"),
    ("max: 5", "max: 5, safe: 6", "4: inputs[1].safe is 6. It must lie within"),
    ("max: 5}", "max: 5}\n  - {name: b}", "3: inputs lists 2 channels, but the model has 1 input"),
    ("name: drive", 'name: "\\e[31m"', "4: inputs[1].name is '\\x1b[31m', which has a control"),
    ("type: gain", "type: gian", "11: law.type is 'gian'. It must be 'gain', 'optimal' or"),
    ("type: gain", "type: optimal", "12: law.Gamma belongs to `type: gain`"),
    (LAW, LAW + "  filter: {cutoff: 50}\n", "13: law.filter.cutoff is 50 Hz. It must be below"),
    (LAW, LAW + "  lead: 20\n", "13: law.lead must be shorter"),
    (LAW, "  type: optimal\n  learn: [driev]\n", "12: law.learn[1] is `driev`, which is no input"),
    (LAW, "  type: optimal\n  weights: {error: -1}\n", "12: law.weights.error is negative"),
    (LAW, LAW + "samples: 30\n", "13: samples is repeated: it is also on line 2"),
    (LAW, LAW + "uncertainty: {A: -1}\n", "13: uncertainty.A is negative"),
    (LAW, LAW + "uncertainty: {A: {E: 1, F: 1}}\n", "13: uncertainty.A.E has 1 row"),
    (LAW, LAW + "uncertainty: {A: {E: 1}}\n", "13: uncertainty.A.F is missing"),
    (LAW, LAW + "rig: serial:COM3\n", "13: rig is 'serial:COM3'. Give keys and values"),
    (LAW, LAW + "rig: {url: 'usb:1'}\n", "13: rig.url cannot be used"),
    (LAW, LAW + "emulator: {plant: {builtin: heater}}\n", "13: emulator.plant has 2 inputs"),
    (LAW, LAW + "emulator: {plant: {builtin: stage}}\n", "Set `sample_time: 0.001`"),
    (LAW, LAW + "feedback: {}\n", "13: feedback needs either kp"),
    (LAW, LAW + "---\na: 1\n", "13: A second document"),
    ("sin(k)", "1/(k-7)", "9: reference is '1/(k-7)', which is not finite at k = 7"),
    ("sin(k)", "9^9^9^9", "not finite"),
    ("sin(k)", "sine(k)", "unknown function `sine`. Did you mean `sin"),
    ("sin(k)", "2k", "write every product with *"),
    ("sin(k)", "k > 1 & k < 5", "Write `and` or `or`"),
    ("sin(k)", "max(k)", "gives `max` 1 argument. It takes 2"),
    ("sin(k)", "__import__('os').mkdir('ran')", "9: reference is"),
    ("sin(k)", "k.__class__", "is not plain arithmetic"),
    ("sin(k)", "[x for x in (1,)]", "is not plain arithmetic"),
    ("sin(k)", "(lambda: 1)()", "is not plain arithmetic"),
    ("sin(k)", "-" * 1500 + "k", "nested too deeply"),
    ("sin(k)", "k+" * 5000 + "k", "limit of 2000 characters"),
    ('["sin(k)"]', "[where(k>1, 1, 0)]", "put the whole expression in quotes"),
    ('["sin(k)"]', "!!python/object/apply:os.mkdir [ran]", "9: reference has the YAML tag"),
    ('["sin(k)"]', "{file: nowhere.csv}", "9: reference.file cannot be used"),
    ('["sin(k)"]', "{fiel: a.csv}", "9: reference.fiel is not a known key. Did you mean `file`?"),
    ('["sin(k)"]', "{waypoints: [[0, 0], [0, 1]]}", "9: reference.waypoints[2] has the time 0"),
    ('["sin(k)"]', "{waypoints: [[0, 0], [1, 1]]}", "waypoint after the trial ends"),
    ('["sin(k)"]', '{file: "C:\\Users\\me.csv"}', "9: This is not valid YAML"),
    ('["sin(k)"]', "[" * 100_000, "9: This is nested more than 16 deep"),
    ('["sin(k)"]', "&a [*a]", "9: *a names no earlier &anchor"),
    ('reference: ["sin(k)"]\n', "", "reference is missing"),
    (
        "model:\n" + MODEL,
        "outputs: [{name: y}]\n",
        "model is missing. Add one, or let `setilc.identify`",
    ),
    (GOOD, BOMB, "The aliases expand past the limit"),
    (GOOD, "", "1: The file is empty"),
    (GOOD, "- 1\n", "1: The experiment must be a set of `key: value` lines"),
    ("sample_time: ", "sample_time:\xa0", "1: This line has a no-break space"),
    (GOOD, f"```yaml\n{GOOD}```", "1: This is a Markdown fence"),
    ("  B:", "\tB:", "7: This line is indented with a tab"),
    ("[[1], [1]]", "[[1], [1]", "from line 7 on"),
    ("sample_time: 0.01", "sample_time:0.01", "1: `sample_time` has no space after its colon"),
    ("time: 0.01\n", "time:0.01  # s\n\n# next\n", "1: `sample_time` has no space after"),
    (": 0.01\nsamples: ", ":0.01\nsamples:", "1: `sample_time` has no space after"),
    ("samples: 20", "samples:20", "2: `samples` has no space after its colon"),
    ("samples: 20", "samples = 20", "2: `samples` has no colon"),
    ("samples: 20", "samples 20", "2: `samples` has no colon"),
    ("model:", "model", "5: `model` has no colon"),
    ("A: [[", "A:[[", "6: `A` has no space after its colon"),
    ("Gamma: ", "Gamma:", "12: `Gamma` has no space after its colon"),
    ("- {name", "-{name", "4: `-` starts a list's entry only with a space"),
    (LAW, "  type:optimal\n", "Put a space after the colon of `type:`"),
    ("model:\n" + MODEL, "model: plant.mat\n", "as in `model: {file: plant.mat}`"),
    (LAW, LAW + "emulator: stage\n", "as in `emulator: {plant: {builtin: stage}}`"),
    ("law:\n" + LAW, "law: gradient\n", "as in `law: {type: gradient}`"),
    (LAW, LAW + "  filter: 20\n", "as in `filter: {cutoff: 20}`"),
    ("{name: drive, min: -5, max: 5}", "force", "as in `inputs: [{name: force}]`"),
    (LAW, LAW + "filter: {cutoff: 5}\n", "filter is not a known key here. It belongs under `law`"),
    (LAW, LAW + "  cutoff: 5\n", "It belongs under `law.filter`"),
    (LAW, LAW + "  trials: 5\n", "13: law.trials is not a known key here. It belongs at the top"),
    (LAW, LAW + "noise: 1\n", "It belongs under `model` or under `emulator`"),
    (LAW, LAW + "waypoints: 1\n", "It belongs under `reference` or under `initial_input`"),
    ("max: 5", "wrap: 5", "4: inputs[1].wrap is not a known key here. It belongs under `outputs`"),
    (MODEL, MODEL + "  Ts: 0.01\n", "with no indentation, as `sample_time`"),
    ("sample_time", "dt", "1: dt is not a known key. Did you mean `sample_time`?"),
    ("0.01", "0,01", "1: sample_time is '0,01', which has a decimal comma"),
    ("max: 5", "max: 5,5", "4: inputs[1].5 looks like the tail of a number with a decimal comma"),
    ("[0.5, 0]", "[0,5, 0]", "6: model.A[1] has `0,5`, which looks like a decimal comma"),
    ("[[0.5]]", "[[0,5]]", "decimal comma"),
    (MODEL, "  num: [1]\n  den: [1, -0,9]\n", "7: model.den has `-0,9`"),
    (MODEL, "  num: [0,5]\n  den: [1, -0.9]\n", "6: model.num has `0,5`"),
    (MODEL, "  num: [1]\n  den: [1 -0,9]\n", "7: model.den has `-0,9`"),
    (MODEL, "  num: [1, 2, 3]\n  den: [1, 2]\n", "6: model.num has a higher degree than den"),
    (MODEL, "  num: [1]\n  den: [0]\n", "7: model.den is all zeros"),
    (MODEL, MODEL + "  delay: 255\nfeedback: {kp: 1}\n", "9: model.delay makes 257 states under"),
    ("0.01", "0", "1: sample_time is 0. It must be greater than 0"),
    ("0.01", "10 ms", "1: sample_time is '10 ms', which is not a number"),
    ("samples: 20", "samples: 20.5", "2: samples is 20.5. Give a whole number"),
    ("samples: 20\n", "", "samples is missing"),
    (
        "samples: 20",
        "samples: 2000001",
        "2: samples makes 2,000,001 samples a trial, and the limit",
    ),
    ("[[1], [1]]", str([[1] * 65] * 2), "7: model.B makes 65 inputs, and the limit is 64"),
    ("[[0.5, 0], [0, 0.2]]", str([[0] * 257] * 257), "makes 257 states, and the limit is 256"),
    (GOOD, GOOD + "#" * 10_000_001, "the limit is 10 MB"),
    (
        GOOD,
        f"sample_time: 1\nsamples: 2000000\nmodel: {{A: {[['k'] * 250] * 250}, B: 1, C: 1}}",
        "GB of memory, and the limit",
    ),
]


@pytest.mark.parametrize(("old", "new", "words"), MISTAKES, ids=[m[2][:50] for m in MISTAKES])
def test_a_mistake_is_named(here, old, new, words):
    assert old in GOOD
    Path("bad.yaml").write_text(GOOD.replace(old, new), "utf-8")
    with pytest.raises(setilc.InputError, match=re.escape(words)) as caught:
        setilc.check("bad.yaml")
    assert str(caught.value).startswith("bad.yaml")
    assert len(str(caught.value)) < 500
    assert not Path("ran").exists()


def test_the_unspoilt_file_passes(here):
    Path("good.yaml").write_text(GOOD)
    assert setilc.check("good.yaml").verdict != "refuse"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "paper-exmple-1", "--json"], "Did you mean `paper-example-1`?"),
        (["run", "servo", "--trials", "0"], "1 or more"),
        (["run", "servo", "--out", "nowhere/run.ilc"], "does not exist"),
        (["show", "missing.ilc"], "does not exist"),
        (["init", "sevro"], "Did you mean `servo`?"),
    ],
)
def test_the_command_line_exits_with_2_and_prints_no_result(here, arguments, words):
    done = command(*arguments, expect=2)
    assert words in done.stderr
    assert not done.stdout
    assert not list(here.iterdir())
