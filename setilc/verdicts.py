"""`Verdict`: what validation finds, with the experiment's units, to read and to plot."""

from dataclasses import fields
from typing import TYPE_CHECKING, Self

from controller.validation import verdict as validation
from setilc import wording
from setilc.experiment.experiment import Experiment
from setilc_core.advice import worded
from setilc_core.channels import Channel
from setilc_core.display import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Verdict(validation.Verdict):
    """It has the fields of `check --json`. One is None where it does not apply."""

    _rows: tuple[tuple[str, str], ...] = ()
    _outputs: tuple[Channel, ...] = ()

    @classmethod
    def of(cls, found: validation.Verdict, experiment: Experiment) -> Self:
        verdict = cls(**{field.name: getattr(found, field.name) for field in fields(found)})
        verdict._rows = tuple(wording.describe_verdict(found, experiment))
        verdict._outputs = experiment.outputs
        return verdict

    def __repr__(self) -> str:
        rows = (f"  {label}: {text}" for label, text in self._rows)
        return "\n".join([f"Verdict: {wording.headline(self)}", *rows, *self._notes()])

    def _repr_html_(self) -> str:
        return html_table(wording.headline(self), self._rows, notes=self._notes())

    def _notes(self) -> list[str]:
        return [f"{wording.LABELS[f.severity]}: {worded(f.message)}" for f in self.findings]

    def plot(self) -> "Figure":
        """Draw the forecast of the error, trial by trial."""
        from setilc.report import canvas, history

        return canvas.drawn(history.forecast, self, self._outputs)
