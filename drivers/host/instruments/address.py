"""The URLs of instruments. Reading one imports no maker's package."""

import importlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from drivers.wire.address import refuse_secrets
from setilc_core.errors import InputError

if TYPE_CHECKING:
    from drivers.host.instruments.instrument import Instrument


@dataclass(frozen=True)
class Scheme:
    """Its extra has the same name."""

    package: str
    driver: str
    example: str
    required: tuple[str, ...]
    optional: tuple[str, ...]


SCHEMES = {
    "audio": Scheme(
        "sounddevice",
        "audio.card.SoundCard",
        "audio:?play=NAME&record=NAME",
        (),
        ("play", "record", "loopback"),
    ),
    "daqmx": Scheme(
        "nidaqmx",
        "daqmx.NiCard",
        "daqmx:?ao=Dev1/ao0&ai=Dev1/ai0",
        ("ao", "ai"),
        ("terminal", "server"),
    ),
    "scpi": Scheme(
        "pyvisa",
        "scpi.bench.Bench",
        "scpi:?generator=RESOURCE&scope=RESOURCE",
        ("generator", "scope"),
        ("channels", "load", "profiles"),
    ),
}
_FORMS = {
    "loopback": (r"[1-9][0-9]?", "a channel's number, from 1"),
    "terminal": (r"(?i)diff|rse|nrse|pseudo_diff", "diff, rse, nrse or pseudo_diff"),
    "server": (r"[\w.\[\]:-]+:[0-9]{1,5}", "HOST:PORT"),
    "channels": (r"[1-8](,[1-8])*", "the scope's channels, as in 1,3"),
    "load": (r"[1-9][0-9]{0,3}", "the load in ohms, such as 50"),
}


@dataclass(frozen=True)
class InstrumentAddress:
    scheme: str
    options: Mapping[str, str]

    def driver(self) -> "type[Instrument]":
        """Import the driver, or say what to install."""
        require_extra(self.scheme)
        module, _, name = SCHEMES[self.scheme].driver.rpartition(".")
        found: type[Instrument] = getattr(importlib.import_module(f"{__package__}.{module}"), name)
        return found


def require_extra(scheme: str) -> None:
    package = SCHEMES[scheme].package
    try:
        importlib.import_module(package)
    except ImportError:
        fix = f'Install it with pip install "setilc[{scheme}]".'
        raise InputError(f"{scheme}: needs the package {package}. {fix}") from None
    except OSError as error:  # Only on Linux does sounddevice come without PortAudio.
        fix = "On Debian and Ubuntu, install libportaudio2."
        raise InputError(f"{package} cannot be loaded: {error}. {fix}") from None


def is_instrument(url: str) -> bool:
    return url.partition(":")[0].lower() in SCHEMES


def parse_instrument(url: str) -> InstrumentAddress:
    refuse_secrets(url)
    name, _, rest = url.partition(":")
    scheme, (path, _, query) = SCHEMES[name.lower()], rest.partition("?")
    if path.strip("/") or not unquote(url).isprintable():
        raise InputError(f"{url!r} is malformed. Write {scheme.example}.")
    known, options = (*scheme.required, *scheme.optional), dict[str, str]()
    # A + stays a +, which the name of a card may hold.
    for key, _, value in (unquote(pair).partition("=") for pair in query.split("&") if pair):
        if key not in known:
            raise InputError(f"{name}: has no option {key!r}. Use {', '.join(known)}.")
        if key in options:
            raise InputError(f"{url}: {key} is given twice. Keep one.")
        pattern, form = _FORMS.get(key, (r".*\S.*", "a name"))
        if not re.fullmatch(pattern, value):
            raise InputError(f"{url}: {key} is {value!r}, but it must be {form}.")
        options[key] = value
    if missing := [key for key in scheme.required if key not in options]:
        raise InputError(f"{url} lacks {' and '.join(missing)}. Write {scheme.example}.")
    return InstrumentAddress(name.lower(), options)


def anchor_profiles(url: str, folder: Path) -> str:
    """Make the path in `profiles=` independent of the current folder."""

    def anchored(found: re.Match[str]) -> str:
        return quote(str((folder / unquote(found[0])).resolve()), safe="/\\: ")

    return re.sub(r"(?<=[?&]profiles=)[^&]+", anchored, url)
