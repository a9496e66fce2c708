"""The addresses in the URLs of serial ports, brokers and Python rigs."""

import re
from dataclasses import dataclass
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from drivers.wire.mistaken import probably_meant
from setilc_core.errors import InputError

DEFAULT_BAUD = 115200
PROTOCOLS = ("framed", "text")
REMOTE = ("socket://", "rfc2217://")
_SECRET = re.compile(
    r"^(?!serial:(?!\w+://)|python:).*@|[?&;](pass\w*|pwd?|secret|token)=", re.I | re.S
)


@dataclass(frozen=True)
class SerialAddress:
    port: str
    """A port of this computer, or `socket://HOST:PORT` or `rfc2217://HOST:PORT`."""
    baud: int | None = None
    protocol: str = "framed"
    emulated: bool = False
    """Says so for a text device, which has no greeting in which to say it."""

    @property
    def remote(self) -> bool:
        return self.port.startswith(REMOTE)


@dataclass(frozen=True)
class MqttAddress:
    host: str
    port: int
    name: str
    tls: bool = False
    protocol: str = "framed"
    emulated: bool = False

    @property
    def to_device(self) -> str:
        return f"{self.name}/to-device"

    @property
    def from_device(self) -> str:
        return f"{self.name}/from-device"


@dataclass(frozen=True)
class PythonAddress:
    file: str
    name: str


def parse_python(url: str) -> PythonAddress:
    """The last colon ends the file, so a drive letter may start it."""
    file, _, name = url.removeprefix("python:").rpartition(":")
    if not (file.strip() and name.isidentifier() and url.isprintable()):
        if url.isprintable() and (meant := probably_meant(url)):
            raise InputError(f"{url!r} {meant}")
        raise InputError(
            f"{url!r} must name a file and something in it. Write python:FILE:NAME, as in "
            "python:my_rig.py:Stage."
        )
    return PythonAddress(file, name)


def refuse_secrets(url: str) -> None:
    if _SECRET.search(url):
        raise InputError(
            "The URL holds a user name or a password, and URLs are stored in runs. Take it out, "
            "and set SETILC_MQTT_USERNAME and SETILC_MQTT_PASSWORD in the environment."
        )


def parse_address(url: str) -> SerialAddress | MqttAddress:
    refuse_secrets(url)
    if not url.isprintable():
        raise InputError(f"The URL {url!r} holds a control character. Remove it.")
    scheme = url.partition(":")[0].lower()
    if scheme in ("socket", "rfc2217") or url.lower().removeprefix("serial:").startswith(REMOTE):
        return _remote(url)
    if scheme == "serial":
        return _serial(url)
    if scheme in ("mqtt", "mqtts"):
        return _mqtt(url)
    if meant := probably_meant(url):
        raise InputError(f"{url!r} {meant}")
    raise InputError(
        f"{url!r} is not the URL of a link. Write serial:PORT?baud=115200, "
        "socket://HOST:PORT, rfc2217://HOST:PORT, mqtt://HOST:PORT/NAME or mqtts://HOST:PORT/NAME. "
        "An instrument's URL starts with audio:, daqmx: or scpi:."
    )


def _serial(url: str) -> SerialAddress:
    port, _, query = url.partition(":")[2].partition("?")
    port = port.removeprefix("//")
    if not port.strip():
        raise InputError(
            f"{url}: the port is missing. Write serial:/dev/ttyACM0 or serial:COM3; "
            "`setilc probe` lists the ports."
        )
    return _with_options(url, port, _options(url, query, ("baud", "protocol")))


def _remote(url: str) -> SerialAddress:
    form = "Write socket://HOST:PORT or rfc2217://HOST:PORT, as in socket://bench.local:4001."
    parts = _split(re.sub("(?i)^serial:", "", url), form)
    if not (parts.hostname and parts.port) or parts.path.strip("/"):
        raise InputError(f"{url}: it needs a host and a port, and no path. {form}")
    # Guides to pyserial add `ign_set_control`, which is always in force here.
    options = _options(url, parts.query, ("baud", "protocol"), "ign_set_control")
    return _with_options(url, f"{parts.scheme}://{parts.netloc}", options)


def _with_options(url: str, port: str, options: dict[str, str]) -> SerialAddress:
    baud = options.get("baud")
    if baud is not None and not re.fullmatch(r"[1-9][0-9]{1,8}", baud):
        raise InputError(f"{url}: baud must be a whole number such as 115200, not {baud!r}.")
    speed = int(baud) if baud else None
    return SerialAddress(port, speed, options["protocol"], "emulated" in options)


def _split(url: str, form: str) -> SplitResult:
    try:
        parts = urlsplit(url, allow_fragments=False)
        _ = parts.port, (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError(f"{url}: the host or the port is malformed. {form}") from None
    return parts


def _mqtt(url: str) -> MqttAddress:
    form = "Write mqtt://HOST:PORT/NAME, as in mqtt://localhost:1883/lab/stage."
    parts = _split(url, form)
    host, port, name = parts.hostname, parts.port, unquote(parts.path).strip("/")
    if not host or not name or port == 0:
        missing = "host" if not host else "port" if name else "rig's name"
        raise InputError(f"{url}: the {missing} is missing. {form}")
    if set(name) & set("+#") or name.startswith("$") or not name.isprintable() or len(name) > 200:
        raise InputError(
            f"{url}: a name is part of an MQTT topic, so it cannot hold + or #, start with $, "
            "or be longer than 200 characters. Choose another name."
        )
    tls = parts.scheme == "mqtts"
    options, port = _options(url, parts.query, ("protocol",)), port or (8883 if tls else 1883)
    return MqttAddress(host, port, name, tls, options["protocol"], "emulated" in options)


def _options(url: str, query: str, known: tuple[str, ...], *unlisted: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for key, value in parse_qsl(query, keep_blank_values=True):
        if key not in (*known, *unlisted, "emulated"):
            place = url.partition("?")[0]
            raise InputError(f"{place}: {key!r} is not an option. Use {' or '.join(known)}.")
        if key in options:
            raise InputError(f"{url}: {key} is given twice. Keep one.")
        options[key] = value
    if options.setdefault("protocol", "framed") not in PROTOCOLS:
        raise InputError(f"{url}: protocol must be {' or '.join(PROTOCOLS)}.")
    if "emulated" in options and (options["emulated"], options["protocol"]) != ("1", "text"):
        raise InputError(f"{url}: only protocol=text takes emulated=1. Leave it out.")
    return options
