"""What was probably meant by a key in the wrong place, or by a value of the wrong form."""

import re
from collections.abc import Collection, Iterator
from typing import Any, get_args

import numpy as np

from setilc.experiment.expressions import in_unit
from setilc.experiment.keys import Key, suggest
from setilc.experiment.schema import ExperimentKeys, LawKeys, PlantKeys, Section

OTHER_NAMES = {
    "ts": "sample_time",
    "dt": "sample_time",
    "sample_period": "sample_time",
    "time_step": "sample_time",
    "n": "samples",
    "iterations": "trials",
    "inputdelay": "delay",
    "input_delay": "delay",
    "port": "url",
}
EXAMPLES = {
    "rig": '{url: "serial:COM3"}',
    "law": "{type: optimal}",
    "inputs": "[{name: drive, min: -10, max: 10}]",
    "outputs": "[{name: position}]",
    "model": "{num: [1], den: [1, -0.5]}",
    "plant": "{num: [1], den: [1, -0.5]}",
    "feedback": "{kp: 2, ki: 10}",
    "filter": "{cutoff: 50}",
    "weights": "{change: 1e-3}",
    "uncertainty": "{v: 1e-3}",
    "start": "[20, 25]",
}
_RATE = re.compile(r"(sampl(e|ing)_?)?(rate|freq(uency)?|hz)(_?hz)?|fs", re.IGNORECASE)
_DURATION = re.compile(r"(trial_?)?(duration|length|time|period)|t_?(end|final|max)", re.IGNORECASE)
WAYPOINTS = "{waypoints: [[0, 0], [0.5, 1], [1, 0]]}"
_LIMITS = ("limit", "limits", "range", "bounds", "saturation")


def as_sample_time(rate: object) -> str:
    """Say what to write for a rate in hertz."""
    hertz = rate if isinstance(rate, int | float) else in_unit(rate, "Hz")
    example = "" if hertz and 0 < hertz < 1e12 else "for example, "
    hertz = 1000 if example or not hertz else hertz
    step = f"{1 / hertz:g}" if float(f"{1 / hertz:g}") == 1 / hertz else f"1/{hertz:g}"
    return f"Give the seconds between samples: {example}{hertz:g} Hz is `sample_time: {step}`."


def unknown_key(section: Key, name: str, known: Collection[str], value: object) -> str:
    if _RATE.fullmatch(name) and "max_rate" not in known and "cutoff" not in known:
        place = " It belongs at the top level." * bool(section)
        return f"is not a known key. {as_sample_time(value)}{place}"
    if _DURATION.fullmatch(name) and not section:
        return (
            "is not a known key. A trial's length is `samples`, its seconds divided by "
            "`sample_time`. That in turn is the seconds between two samples."
        )
    if name.lower() in _LIMITS and "min" in known:
        return "is not a known key. Give `min` and `max`, as in {name: drive, min: -1, max: 1}."
    if name[:1].isdigit() and value is not None and "waypoints" in known:
        return f"looks like a time. Give times and values as waypoints, as in {WAYPOINTS}."
    if name[:1].isdigit():
        return "looks like the tail of a number with a decimal comma. Write a point in its place."
    if ":" in name:
        return "is not a known key. Put a space after its colon."
    meant = OTHER_NAMES.get(name.lower(), name)
    here = tuple(part for part in section if isinstance(part, str))
    homes = [path[:-1] for path in _paths(ExperimentKeys) if path[-1] == meant]
    if not homes or meant.lower() in map(str.lower, known):
        return f"is not a known key. {suggest(meant, known)}"
    # A line that is indented one step too little or too much is the likeliest slip.
    near = [home for home in homes if here and (home[:-1] == here or home == here[:-1])]
    places = [
        f"under `{'.'.join(home)}`" if home else "at the top level, with no indentation"
        for home in near or [home for home in homes if len(home) == min(map(len, homes))]
    ]
    renamed = f", as `{meant}`" * (meant != name)
    return f"is not a known key here. It belongs {' or '.join(places)}{renamed}. Move it there."


def right_form(key: Key, value: Any, listed: bool) -> str:
    """Say how to write a section, or a list, for which a bare value was given."""
    if fix := missing_space(value):
        return fix
    name = next((part for part in reversed(key) if isinstance(part, str)), "")
    meant = _meant(name, value) or EXAMPLES.get(name)
    example = f", as in `{name}: {meant}`" if meant else ""
    return f"Give {'a list' if listed else 'keys and values'}{example}."


def missing_space(value: Any) -> str | None:
    """YAML reads `type:gain` as one word."""
    found = re.match(r"(\w{2,}):\S", value) if isinstance(value, str) else None
    if found and any(path[-1] == found[1] for path in _paths(ExperimentKeys)):
        return f"Put a space after the colon of `{found[1]}:`."
    return None


def _meant(name: str, value: Any) -> str | None:
    if isinstance(value, np.ndarray) and value.shape[1:] == (6,):
        return "{sos: ...}"
    if not isinstance(value, str | int | float) or len(str(value)) > 150:
        return None
    if isinstance(value, str):
        word = value if re.fullmatch(r"[\w./-]+", value) else "'" + value.replace("'", "''") + "'"
        is_file = value.lower().endswith((".mat", ".npz", ".ilc"))
        builtin = value in get_args(get_args(PlantKeys.model_fields["builtin"].annotation)[0])
        plant = f"{{file: {word}}}" if is_file else f"{{builtin: {word}}}" if builtin else None
        is_law = value in get_args(LawKeys.model_fields["type"].annotation)
        return {
            "model": plant if is_file else None,
            "plant": plant,
            "emulator": plant and f"{{plant: {plant}}}",
            "law": f"{{type: {word}}}" if is_law else None,
            "rig": f"{{url: {word}}}",
            "inputs": f"[{{name: {word}}}]",
            "outputs": f"[{{name: {word}}}]",
        }.get(name)
    inner = {"filter": "cutoff", "stop": "rms_below", "feedback": "kp"}.get(name)
    return f"{{{inner}: {value}}}" if inner and not isinstance(value, bool) else None


def _paths(annotation: Any, above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Yield every key of the schema, with the sections that lead to it."""
    if parts := get_args(annotation):
        for part in parts:
            yield from _paths(part, above)
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        for name, field in annotation.model_fields.items():
            yield (*above, name)
            yield from _paths(field.annotation, (*above, name))
