"""What validation finds."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from setilc_core.errors import SetilcError


@dataclass(frozen=True)
class Finding:
    code: str
    severity: Literal["info", "warn", "refuse"]
    message: str


@dataclass(frozen=True)
class Forecast:
    """A rehearsal on the model, with its uncertainty.

    The peaks are without it, unless the error is then below the RMS error that it brings.
    """

    peak_error: float
    peak_trial: int
    peak_input: float
    floor_rms: float
    rms_error: tuple[float, ...] = field(repr=False)
    """By trial. It may end before the run does, once it has settled."""
    output_rms: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    """The same for each output, in its own unit."""


@dataclass(frozen=True)
class Margins:
    """How far the rig may be from its model before the law, as it starts, stops converging."""

    delay: int
    """The most samples of extra delay."""
    gain: tuple[float, float]
    """The lowest and highest factor on the model's gain."""


@dataclass(frozen=True)
class Verdict:
    """A field is None where it does not apply."""

    findings: tuple[Finding, ...] = ()
    relative_degree: int | None = None
    spectral_radius: float | None = None
    worst_step: int | None = None
    input_spectral_radius: float | None = None
    robust: bool | None = None
    robust_margin: float | None = None
    learning_inputs: int | None = None
    frozen_inputs: int | None = None
    contraction: float | None = None
    monotonic: bool | None = None
    forecast: Forecast | None = None
    margins: Margins | None = None

    @property
    def verdict(self) -> Literal["pass", "warn", "refuse"]:
        severities = {finding.severity for finding in self.findings}
        return "refuse" if "refuse" in severities else "warn" if "warn" in severities else "pass"

    def summary(self) -> dict[str, Any]:
        """Return what `check --json` prints. JSON has no infinity, so an overflow is null."""
        fields = {"verdict": self.verdict} | asdict(self)
        if self.forecast is not None:
            del fields["forecast"]["rms_error"], fields["forecast"]["output_rms"]
        summary: dict[str, Any] = json.loads(json.dumps(fields), parse_constant=lambda _: None)
        return summary

    def dumps(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def loads(cls, text: str) -> "Verdict":
        fields = json.loads(text)
        fields["findings"] = tuple(Finding(**finding) for finding in fields["findings"])
        if (forecast := fields["forecast"]) is not None:
            forecast["rms_error"] = tuple(forecast["rms_error"])
            forecast["output_rms"] = tuple(map(tuple, forecast.get("output_rms", ())))
            fields["forecast"] = Forecast(**forecast)
        if (margins := fields.get("margins")) is not None:
            fields["margins"] = Margins(margins["delay"], tuple(margins["gain"]))
        return cls(**fields)


class Refused(SetilcError):
    """Validation refused the experiment. `verdict` says why."""

    exit_code = 3

    def __init__(self, verdict: Verdict) -> None:
        reasons = [f for f in verdict.findings if f.severity == "refuse" or f.code == "proposal"]
        super().__init__("Refused: " + " ".join(finding.message for finding in reasons))
        self.verdict = verdict


def fold(ratio: float) -> str:
    """Write a factor of growth as an engineer would."""
    if not math.isfinite(ratio):
        return "without bound"
    text = f"{ratio:.1f}" if ratio < 10 else f"{ratio:.0f}" if ratio < 1e4 else f"{ratio:.0e}"
    return text.replace("e+0", "e").replace("e+", "e") + "-fold"
