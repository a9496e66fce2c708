"""The keys of an experiment file. The checks and the editors' JSON Schema both come from here."""

import unicodedata
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import PydanticCustomError

from setilc.experiment.arrays import finite_number
from setilc.experiment.expressions import evaluate
from setilc.experiment.keys import brief

CONTROLS = ("Cc", "Cs", "Zl", "Zp")


def _number(value: Any) -> float:
    return float(evaluate(value, {})) if isinstance(value, str) else finite_number(value)


def _limit(value: Any) -> float:
    infinite = {"inf": "inf", "-inf": "-inf", "+inf": "inf"}.get(str(value).lower())
    return float(infinite) if infinite else _number(value)


def _whole(value: Any) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    if not (number := _number(value)).is_integer():
        raise ValueError(f"is {brief(value)}. Give a whole number: a count, not a time.")
    return int(number)


def _text(value: Any) -> Any:
    if isinstance(value, str) and any(unicodedata.category(c) in CONTROLS for c in value):
        raise ValueError(f"is {brief(value)}, which has a control character. Remove it.")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _switch(value: Any) -> Any:
    words = {"yes": True, "on": True, "no": False, "off": False}
    return words.get(value.lower(), value) if isinstance(value, str) else value


def _column_or_off(value: Any) -> Any:
    if value is True or not isinstance(value, int | str):
        raise ValueError(f"is {brief(value)}. Give a column's name or number, or false.")
    return value


def _row_or_off(value: Any) -> Any:
    value = _switch(value)
    if value is not False and (value is True or not isinstance(value, int) or value < 1):
        raise ValueError(f"is {brief(value)}. Give the titles' row, counted from 1, or false.")
    return value


_NUMERIC = WithJsonSchema({"type": ["number", "string"]})
Number: TypeAlias = Annotated[float, BeforeValidator(_number), _NUMERIC]
Positive: TypeAlias = Annotated[float, Field(gt=0), BeforeValidator(_number), _NUMERIC]
NotNegative: TypeAlias = Annotated[float, Field(ge=0), BeforeValidator(_number), _NUMERIC]
Limit: TypeAlias = Annotated[float, BeforeValidator(_limit), _NUMERIC]
Count: TypeAlias = Annotated[int, Field(ge=1, lt=2**31), BeforeValidator(_whole)]
Whole: TypeAlias = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_whole)]
Text: TypeAlias = Annotated[str, Field(max_length=200), BeforeValidator(_text)]
Entries: TypeAlias = Annotated[Any, WithJsonSchema({"type": ["number", "string", "array"]})]
"""A matrix or vector. Its shape is checked against the model, in `arrays`."""


def key(description: str, default: Any = None) -> Any:
    return Field(default, description=description)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for name, value in data.items():
            if name not in cls.model_fields:
                context = {"key": str(name), "known": list(cls.model_fields)}
                raise PydanticCustomError(
                    "unknown", "is not a known key", context | {"value": value}
                )
            if isinstance(value, str) and not value and name not in ("unit", "newline"):
                raise _about(name, "has no value. Give it one, or remove the key.")
        return {name: value for name, value in data.items() if value is not None}


def _about(name: object, complaint: str) -> PydanticCustomError:
    return PydanticCustomError("key", "{complaint}", {"key": str(name), "complaint": complaint})


class ChannelKeys(Section):
    name: Text
    unit: Text = ""
    min: Limit | None = None
    max: Limit | None = None
    scale: Number = key("The value is offset + scale × what the instrument is sent or reads.", 1.0)
    offset: Number = key("The value when the instrument is sent or reads 0.", 0.0)


class OutputKeys(ChannelKeys):
    wrap: Positive | None = key("The span at which the sensor wraps round, such as 2*pi.")
    start: Annotated[list[Limit], Field(min_length=2, max_length=2)] | None = key(
        "[low, high]: a trial waits until the output is within it."
    )


class InputKeys(ChannelKeys):
    max_rate: Positive | None = key("Largest change per second.")
    safe: Number | None = key("Value at rest and after any fault. Default: the nearest to 0.")
    stop: Literal["jump", "ramp", "hold"] = key("How it leaves a motion.", "jump")


class SystemKeys(Section):
    A: Entries = None
    B: Entries = None
    C: Entries = None
    D: Entries = None
    num: Entries = key("Numerator, in descending powers of z, or of s if continuous.")
    den: Entries = key("Denominator, in descending powers.")
    sos: Entries = key("Second-order sections, as rows of [b0, b1, b2, a0, a1, a2].")
    continuous: bool = key("Discretise with a zero-order hold.", False)
    companion: bool | None = key("Keep a companion form's states, however ill-conditioned.")


class ModelKeys(SystemKeys):
    file: str | None = key("A .mat or .npz file that holds these keys and Ts, or an earlier run.")
    delay: Whole = key("Whole samples of delay at the input.", 0)
    w: Entries = key("Load disturbance, per state.")
    v: Entries = key("Measurement disturbance, per output.")
    x0: Entries = key("Initial state.")
    u0: Entries = key("Operating point of the inputs: y = y0 + G (u - u0).")
    y0: Entries = key("Operating point of the outputs.")
    noise: Entries = key("Standard deviation of what does not repeat, per output.")
    gain_error: Entries = key("Largest error of the frequency response, outputs × inputs.")
    learned: SkipJsonSchema[dict[str, Any] | None] = None
    """What an earlier run learned of the rig, which `file: RUN.ilc` fills in."""


class PlantKeys(ModelKeys):
    builtin: Literal["stage", "heater", "tanks", "piezo"] | None = None


class StructuredKeys(Section):
    E: Entries
    F: Entries


def _form(value: Any) -> str:
    if isinstance(value, dict):
        return "<keys>"
    return "<keys>" if isinstance(value, Section) else "<entries>"


Bound: TypeAlias = Annotated[
    Annotated[StructuredKeys, Tag("<keys>")] | Annotated[Entries, Tag("<entries>")],
    Discriminator(_form),
]


class UncertaintyKeys(Section):
    A: Bound = None
    B: Bound = None
    C: Bound = None
    D: Bound = None
    w: Bound = None
    v: Bound = None
    r: Bound = None
    x0: Bound = None


class SignalKeys(Section):
    file: str | None = key("A table; for the initial input also an earlier run.")
    columns: Annotated[list[int | str], BeforeValidator(_listed)] | None = key(
        "By name, or by number from 1."
    )
    time: Annotated[int | str | Literal[False], BeforeValidator(_column_or_off)] | None = key(
        "The time column, by name or number. `false` ignores the file's time."
    )
    resample: bool = key("Interpolate a file that has another sample time.", False)
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    header: Annotated[int | Literal[False], BeforeValidator(_row_or_off)] | None = key(
        "The row that holds the titles, from 1. `false` if there is none."
    )
    series: bool | None = key("The numbers are one signal, wrapped across lines.")
    scale: Number | None = key("Multiplies the file's values, whose own unit is then not checked.")
    trial: Whole | None = key("Which trial of an earlier run. Default: the best.")
    waypoints: Entries = key("Rows of [time, one value per channel].")
    profile: Literal["minimum_jerk", "trapezoid"] = "minimum_jerk"
    ramp: Annotated[Positive, Field(le=0.5)] = key("A trapezoid's share for each ramp.", 0.25)


SignalForm: TypeAlias = Annotated[
    Annotated[SignalKeys, Tag("<keys>")] | Annotated[Entries, Tag("<entries>")],
    Discriminator(_form),
]


class WeightKeys(Section):
    error: Entries = key("Per output; may vary with k or t.")
    input: Entries = key("Per input; may vary with k or t.")
    change: Entries = key("Per input.")


class FilterKeys(Section):
    cutoff: Positive = Field(description="In Hz.")
    order: Annotated[Count, Field(le=16)] = 2


class LawKeys(Section):
    type: Literal["gain", "optimal", "gradient"]
    Xi: Entries = key("Gain on e(k), inputs × outputs.")
    Gamma: Entries = key("Gain on e(k + lead), inputs × outputs.")
    lead: Count | None = None
    weights: WeightKeys | None = None
    learn: Annotated[list[str], BeforeValidator(_listed)] | None = key("The inputs that learn.")
    step: Positive | None = None
    filter: FilterKeys | None = key("Zero-phase low-pass on the learned input.")
    averaging: Annotated[Literal[True, False, "auto"], BeforeValidator(_switch)] | None = None
    adapt: Annotated[Literal[True, False, "auto"], BeforeValidator(_switch)] | None = key(
        "Correct the model from the trials; with auto, once they contradict it."
    )

    @model_validator(mode="before")
    @classmethod
    def _typed(cls, data: Any) -> Any:
        """Only the optimal law has these keys, so they say the type as well."""
        if isinstance(data, dict) and data.keys() & {"adapt", "weights", "learn"}:
            return {"type": "optimal"} | data
        return data


class FeedbackKeys(SystemKeys):
    kp: Entries = None
    ki: Entries = key("Per second.")
    kd: Entries = key("In seconds.")
    derivative_filter: NotNegative = key("Time constant, in seconds.", 0.0)
    inject: Literal["input", "reference"] = key("Where the learned signal is added.", "input")


class EmulatorKeys(Section):
    seed: Whole = 0
    plant: PlantKeys | None = key("The true plant, where it differs from the model.")
    noise: Entries = key("Standard deviation of each sensor.")
    quantisation: Entries = key("Step of each sensor.")


class TextKeys(Section):
    send: str | None = key("Template of each sample's line.")
    reply: str | None = key("Template of the device's answer.")
    safe: str | None = key("Line that makes the device safe.")
    home: str | None = key("Line sent before each trial.")
    ask: str | None = key("Line that asks the device which inputs it has now.")
    answer: str | None = key("Template of the device's answer to `ask`.")
    newline: str = "\n"
    stream: bool = key("The device prints measurements unasked.", False)
    ignore: Annotated[list[str], BeforeValidator(_listed)] = key(
        "Starts of lines that are no replies, such as a heartbeat's.", []
    )


class RigKeys(Section):
    url: str = "emulator"
    settle: NotNegative = key("Seconds between homing and the first sample.", 0.0)
    watchdog: Positive = key("Seconds of silence, from host or device, that end a trial.", 0.5)
    retry: NotNegative = key("Seconds for which a lost link is retried.", 10.0)
    replays: Whole = key("Times that a motion cut short may be played again unasked.", 0)
    max_late: Annotated[NotNegative, Field(le=1)] = key("Share of deadlines to miss.", 0.01)
    max_missing: Annotated[NotNegative, Field(le=0.5)] = key("Share of NaN samples to bridge.", 0.0)
    align: NotNegative = key("Seconds by which a recording's start may vary.", 0.0)
    patience: Positive = key("Seconds to wait for the outputs' `start`, at most.", 600.0)
    waveform: Literal["values", "scaled"] | None = key(
        "A manual rig also writes each input for a waveform generator."
    )
    text: TextKeys = TextKeys()


class StopKeys(Section):
    rms_below: (
        Annotated[
            Annotated[list[Positive], Tag("<keys>")] | Annotated[Positive, Tag("<entries>")],
            Discriminator(lambda value: "<keys>" if isinstance(value, list) else "<entries>"),
        ]
        | None
    ) = key("One bound, or one for each output.")


class PeriodicKeys(Section):
    settle: Annotated[Whole, Field(le=1000)] | None = key("Periods before measuring.")
    average: Annotated[Count, Field(le=1000)] | None = key("Periods that are averaged.")


def _or_boolean(schema: dict[str, Any]) -> None:
    schema["anyOf"].append({"type": "boolean"})


def _periodic(value: Any) -> Any:
    value = _switch(value)
    if not isinstance(value, bool | dict | PeriodicKeys):
        raise ValueError(f"is {brief(value)}. Give true, or {{settle: PERIODS, average: PERIODS}}.")
    return {} if value is True else None if value is False else value


class ExperimentKeys(Section):
    model_config = ConfigDict(title="setilc experiment")

    name: Text = "experiment"
    sample_time: Positive = Field(description="In seconds.")
    samples: Whole | None = key("Optional when the reference is a file or waypoints.")
    trials: Count = key("Trial 0 plays the initial input.", 20)
    repeats: Annotated[Count, Field(le=1000)] = key("Plays that are averaged per trial.", 1)
    inputs: list[InputKeys] | None = None
    outputs: list[OutputKeys] | None = None
    model: ModelKeys | None = None
    uncertainty: UncertaintyKeys = UncertaintyKeys()
    reference: SignalForm = key("One entry per output, a file, or waypoints.")
    periodic: Annotated[PeriodicKeys | None, BeforeValidator(_periodic)] = Field(
        None,
        description="The reference is one period of a motion that never rests.",
        json_schema_extra=_or_boolean,
    )
    initial_input: SignalForm = key("Like the reference, or `reference` or `model`.")
    law: LawKeys = LawKeys(type="optimal")
    feedback: FeedbackKeys | None = None
    emulator: EmulatorKeys = EmulatorKeys()
    rig: RigKeys = RigKeys()
    stop: StopKeys = StopKeys()
    guard: bool = key("Stop a run that diverges.", True)
