"""An instrument's commands, read from a YAML file that is chosen by its answer to *IDN?."""

import re
import string
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import yaml
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from setilc_core.errors import InputError

SHIPPED = Path(__file__).with_name("profiles")


def _template(*names: str) -> AfterValidator:
    def check(text: str) -> str:
        for _, name, form, conversion in string.Formatter().parse(text):
            if name is not None and (name not in names or form or conversion):
                known = ", ".join(f"{{{each}}}" for each in names) or "none"
                raise ValueError(f"{text!r} has an unknown field. The fields here are: {known}")
        if not (text.isascii() and text.isprintable()):
            raise ValueError(f"{text!r} must be one line of plain ASCII")
        return text

    return AfterValidator(check)


Plain: TypeAlias = Annotated[str, _template()]
OfWaveform: TypeAlias = Annotated[str, _template("load", "amplitude", "offset", "rate")]
OfChannel: TypeAlias = Annotated[str, _template("channel", "span", "centre", "minus_centre")]
OfTime: TypeAlias = Annotated[str, _template("division", "middle")]
OfSource: TypeAlias = Annotated[str, _template("channel", "points")]
OfPiece: TypeAlias = Annotated[str, _template("first", "last")]
Format: TypeAlias = Literal["u1", "i1", "<u2", ">u2", "<i2", ">i2", "<f4", ">f4"]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Upload(Part):
    command: Plain
    more: Plain | None = None
    """In place of `command`, for every packet but the last."""
    packet: int = Field(2**31, ge=16)
    format: Format
    codes: tuple[float, float]


class Generator(Part):
    kind: Literal["generator"]
    identity: re.Pattern[str]
    points: tuple[int, int]
    disable: list[Plain] = Field(min_length=1)
    disabled: Plain
    clear: list[OfWaveform]
    upload: Upload
    select: list[OfWaveform]
    confirm: dict[Plain, OfWaveform]
    enable: list[Plain]
    fire: list[Plain]


class State(Part):
    """It holds when the answer to `ask`, after any `mask`, is `answer`."""

    ask: Plain
    mask: int | None = None
    answer: str


class Download(Part):
    preamble: Plain
    piece: list[OfPiece] = []
    packet: int = Field(2**31, ge=16)
    data: Plain
    format: Format
    unclipped: tuple[float, float]
    origin_in: Literal["volts", "codes"]


class Scope(Part):
    kind: Literal["scope"]
    identity: re.Pattern[str]
    channels: list[int]
    divisions: int = Field(ge=2)
    setup: list[Plain]
    show: list[OfChannel]
    range: list[OfChannel]
    timebase: list[OfTime]
    arm: list[Plain]
    armed: State
    force: list[Plain]
    done: State
    source: list[OfSource]
    download: Download


Profile = TypeVar("Profile", Generator, Scope)
_EITHER: TypeAdapter[Generator | Scope] = TypeAdapter(
    Annotated[Generator | Scope, Field(discriminator="kind")]
)


def choose(kind: type[Profile], identity: str, own: str | None) -> Profile:
    """Return the first profile that fits. `own` is the user's file or folder, which comes first."""
    for path in _paths(own):
        profile = _read(path)
        if isinstance(profile, kind) and profile.identity.search(identity):
            return profile
    raise InputError(
        f"There is no {kind.__name__.lower()}'s profile for {identity!r}. Check that `generator` "
        f"and `scope` are not swapped. For a new model, copy the nearest from {SHIPPED}, edit it, "
        "and add &profiles=FILE to the URL."
    )


def fill(commands: list[str], **fields: Any) -> list[str]:
    written = {key: f"{x + 0:.10g}" if isinstance(x, float) else x for key, x in fields.items()}
    return [command.format(**written) for command in commands]


def _paths(own: str | None) -> Iterator[Path]:
    for place in [Path(own), SHIPPED] if own else [SHIPPED]:
        yield from sorted(place.glob("*.y*ml")) if place.is_dir() else [place]


def _read(path: Path) -> Generator | Scope:
    try:
        data = path.read_bytes()
        if not data.startswith((b"\xff\xfe", b"\xfe\xff")):
            # Commands are ASCII, so another encoding can only spoil a comment.
            data = data.decode("utf-8-sig", "replace").encode()
        return _EITHER.validate_python(yaml.safe_load(data) or {})
    except OSError as error:
        raise InputError(f"Cannot read the profile {path}: {error.strerror}.") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not YAML: {' '.join(str(error).split())}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"][1:])) or "kind"
        raise InputError(
            f"{path}: {place}: {fault['msg']}. Compare it with the profiles in {SHIPPED}."
        ) from None
