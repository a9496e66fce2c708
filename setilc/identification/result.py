"""`Identified`: a fitted model, with all that users can make of it."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from controller.fitting.fit import fit_model
from controller.fitting.model import Fitted
from controller.fitting.records import Record
from setilc.identification import wording
from setilc.notebook import place_in_notebook
from setilc_core.advice import worded
from setilc_core.channels import Channel
from setilc_core.display import html_table, html_text
from setilc_core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Say = Callable[[str], object]


class Identified(Fitted):
    """y = y0 + G (u - u0), with G in `A`, `B`, `C` and `D`. It serves as a `model`."""

    def __repr__(self) -> str:
        return f"<Identified: {wording.brief(self)}>"

    def _repr_html_(self) -> str:
        notes = [f"Warning: {worded(warning)}" for warning in self.warnings]
        return html_table(wording.title(self), wording.rows(self), notes=notes)

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the fit to the last record, and the frequency response."""
        from setilc.identification.plot import picture

        return picture(self)

    def to_scipy(self) -> Any:
        """Return G as a discrete `scipy.signal.StateSpace`."""
        from scipy.signal import StateSpace

        return StateSpace(
            self.A.copy(), self.B.copy(), self.C.copy(), self.D.copy(), dt=self.sample_time
        )

    def to_control(self) -> Any:
        """Return G as a discrete `control.StateSpace`, with the channels' names."""
        try:
            import control  # type: ignore[import-untyped]
        except ImportError:
            raise InputError("This needs python-control: `pip install control`.") from None
        # In python-control a dot parts a system's name from its signal's.
        inputs, outputs = (
            [channel.name.replace(".", "_") for channel in side]
            for side in (self.inputs, self.outputs)
        )
        matrices = self.A, self.B, self.C, self.D
        return control.ss(*matrices, self.sample_time, inputs=inputs, outputs=outputs)


def fit(
    records: Sequence[Record],
    sample_time: float,
    inputs: Sequence[Channel],
    outputs: Sequence[Channel],
    order: int | None,
    on_progress: Say,
) -> Identified:
    with narration(on_progress) as say:
        model = fit_model(records, sample_time, inputs, outputs, order=order, progress=say)
    return Identified(**{field.name: getattr(model, field.name) for field in fields(model)})


@contextlib.contextmanager
def narration(on_progress: Say) -> Iterator[Say]:
    """Pass each message on. A notebook also shows the latest, beside a bar that keeps moving."""
    place = place_in_notebook()
    if place is None:
        yield on_progress
        return

    def say(message: str) -> None:
        html = f"<progress></progress> {html_text(message)}"
        place.update({"text/plain": message, "text/html": html}, raw=True)
        on_progress(message)

    place.display({"text/plain": ""}, raw=True)
    try:
        yield say
    finally:
        place.update({"text/plain": ""}, raw=True)
