"""What released.yaml lists keeps working. More may be added, but nothing that is required."""

import inspect
import json
import shutil
import tomllib
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import typer
import yaml

import setilc
from controller.judging.outcome import Outcome
from drivers.host.connect import check_url
from drivers.host.schemes import GROUP
from setilc.cli import build_app
from setilc.experiment.examples import examples
from setilc.experiment.expressions import FUNCTIONS
from setilc.experiment.schema import ExperimentKeys
from tests.support.cli import setilc_json
from tests.support.plants import small

RELEASED = yaml.safe_load(Path(__file__).with_name("released.yaml").read_text("utf-8"))


def find(path):
    found = setilc
    for name in path.split("."):
        found = getattr(found, name)
    return found


def parameters(function):
    """Return the parameters as they would be written. A default that is code is left out."""
    written = []
    for each in inspect.signature(function).parameters.values():
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "..." if callable(each.default) else repr(each.default)
        text = stars + each.name + f"={default}" * (each.default is not each.empty)
        written.append(("keywords" if each.kind >= each.KEYWORD_ONLY else "positions", text))
    return {side: [t for s, t in written if s == side] for side in ("positions", "keywords")}


def test_every_public_name_is_pinned():
    pinned = {path.partition(".")[0] for part in ("calls", "attributes") for path in RELEASED[part]}
    assert pinned | set(RELEASED["errors"]) == set(setilc.__all__)


@pytest.mark.parametrize("path", RELEASED["calls"])
def test_a_released_call_still_fits(path):
    then, now = RELEASED["calls"][path], parameters(find(path))
    assert now["positions"][: len(then["positions"])] == then["positions"]
    assert {*then["keywords"]} <= {*now["positions"], *now["keywords"]}
    added = {*now["positions"], *now["keywords"]} - {*then["positions"], *then["keywords"]}
    assert all("=" in text or "*" in text for text in added)


def test_released_attributes(here):
    experiment = small(trials=2)
    with setilc.run(experiment) as run:
        model = setilc.identify_data((run[1].u, run[1].y), sample_time=0.01, order=1)
        objects = experiment, experiment.inputs[0], setilc.Learner(experiment), model
        by_name = {type(each).__name__: each for each in (*objects, run, run[0], run.verdict)}
        for name, attributes in RELEASED["attributes"].items():
            assert isinstance(by_name[name], find(name))
            assert [each for each in attributes if not hasattr(by_name[name], each)] == []


def test_released_errors_and_their_exit_codes():
    for name, code in RELEASED["errors"].items():
        assert (issubclass(find(name), setilc.SetilcError), find(name).exit_code) == (True, code)
    assert issubclass(setilc.InputError, ValueError)


def flags():
    commands = typer.main.get_command(build_app()).commands
    return {
        name: [each.opts[0] + "!" * each.required for each in command.params]
        for name, command in commands.items()
    }


def test_released_commands_and_flags():
    now = flags()
    for command, then in RELEASED["commands"].items():
        # What was required may have become optional.
        assert set(then) <= {*now[command], *(f"{flag}!" for flag in now[command])}
        assert not [flag for flag in now[command] if flag.endswith("!") and flag not in then]


def keys(schema=None, definitions=None, prefix=""):
    """Yield every key, with a ! if it is required, its default, and each word that it takes."""
    schema = schema or ExperimentKeys.model_json_schema()
    definitions = definitions or schema["$defs"]
    if "$ref" in schema:
        yield from keys(definitions[schema["$ref"].rpartition("/")[2]], definitions, prefix)
    for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
        yield from keys(part, definitions, prefix) if part else ()
    yield from (f"{prefix[:-1]} is {word}" for word in schema.get("enum", ()))
    for name, part in schema.get("properties", {}).items():
        yield prefix + name + "!" * (name in schema.get("required", ()))
        if not isinstance(default := part.get("default"), dict | None):
            yield f"{prefix}{name} = {default!r}"
        yield from keys(part, definitions, f"{prefix}{name}.")


def test_released_keys_defaults_functions_and_examples():
    now, then = set(keys()), set(RELEASED["keys"])
    assert then - now == set()
    parents = {"", *(key.rstrip("!") for key in then)}
    assert not {key for key in now - then if key[-1] == "!" and key.rpartition(".")[0] in parents}
    assert set(RELEASED["functions"]) <= set(FUNCTIONS)
    assert set(RELEASED["examples"]) <= set(examples())


def test_released_json(here):
    verdict, run = setilc_json("check", "servo"), setilc_json("run", "servo", "--trials", 1)
    printed = {"check": verdict, "forecast": verdict["forecast"], "run": run}
    printed |= {"trial": run["trials"][0], "event": run["events"][0]}
    for name, fields in RELEASED["json"].items():
        assert set(fields) <= set(printed[name])


def test_released_outcomes():
    assert set(RELEASED["outcomes"]) <= set(get_args(Outcome.__annotations__["name"]))


def test_released_json_of_a_data_file(here):
    Path("scope.csv").write_text("time (s),level (V)\n0,1\n0.1,3\n0.2,2\n")
    shown, fields = setilc.show("scope.csv"), RELEASED["data_file"]
    assert set(fields["table"]) <= set(shown)
    assert set(fields["column"]) <= set(shown["columns"][1])


def test_released_feedforward(here):
    names = RELEASED["feedforward"]
    with setilc.open_run(shutil.copy(Path(__file__).with_name("format_2_curves.ilc"), ".")) as run:
        feedforward = run.feedforward()
        gains, taps = feedforward.gains, feedforward.taps(8)
        run.export("axis.h", feedforward=True, name="axis")
        run.export("axis.json", feedforward=True)
        run.export("axis.npz", feedforward=True)
    objects = {"attributes": feedforward, "gains": gains, "term": gains["velocity"], "taps": taps}
    for name, found in objects.items():
        assert [each for each in names[name] if not hasattr(found, each)] == []
    assert set(names["terms"]) <= set(gains)
    header = Path("axis.h").read_text("utf-8")
    assert [line for line in names["header"] if line not in header] == []
    written = json.loads(Path("axis.json").read_text("utf-8"))
    assert set(names["file"]) <= set(written)
    assert set(names["terms"]) <= set(written["gains"][0])
    assert set(names["curve"]) <= set(written["curves"][0])
    with np.load("axis.npz") as arrays:
        assert {*names["file"], *(f"gain_{term}" for term in names["terms"])} <= set(arrays)


def test_released_urls_and_extras():
    for url in RELEASED["urls"]:
        check_url(url)
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert set(RELEASED["extras"]) <= set(project["project"]["optional-dependencies"])
    assert RELEASED["entry_points"] == GROUP
