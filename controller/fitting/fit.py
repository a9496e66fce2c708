"""From records to a stable state-space model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from controller.fitting.assembly import MOST_STATES, Data, assemble
from controller.fitting.candidates import Fitter
from controller.fitting.doubts import TOO_LARGE, doubts, looseness
from controller.fitting.model import Fitted
from controller.fitting.records import Record
from controller.fitting.search import ORDERS, Search
from setilc_core.channels import Channel
from setilc_core.errors import InputError

FEWEST_SAMPLES = 40
MOST_SAMPLES = 200_000


def fit_model(
    records: Sequence[Record],
    sample_time: float,
    inputs: Sequence[Channel],
    outputs: Sequence[Channel],
    *,
    order: int | None = None,
    progress: Callable[[str], object] = lambda _: None,
) -> Fitted:
    """Choose a model on the first three quarters of every record, then refit it to the whole."""
    check_order(order)
    records, notes = _within_budget(records)
    _check(records, inputs, outputs)
    data = Data(tuple(records), sample_time, tuple(inputs), tuple(outputs))
    fitter = Fitter(data.scaled, progress)
    progress("Looking for dead times")
    search = Search(fitter)
    best = search.best([order] if order else ORDERS)
    if best is None:
        fix = f" of order {order}. Choose a lower order, or record" if order else ". Record"
        raise InputError(
            f"{sum(map(len, records))} samples cannot support a model{fix} for longer."
        )
    if best.fitted > 0.95:
        raise InputError(
            f"No response of {', '.join(channel.name for channel in outputs)} to the inputs "
            "stands out from the noise. Check the wiring and the choice of columns, "
            "or excite the rig harder."
        )
    progress("Estimating the model's error")
    models = [assemble(data, best, fitter.refit(best))]

    # A model may predict these records and still be barely determined by them.
    while not order and len(models) < 4 and looseness(models[-1]) > TOO_LARGE:
        if not (best := search.best([n for n in ORDERS if n < models[-1].order])):
            break
        models.append(assemble(data, best, fitter.refit(best)))
    tolerable = np.maximum(1.1 * models[0].held_out_error, TOO_LARGE)
    usable = (model for model in models if np.all(model.held_out_error <= tolerable))
    model = min(
        (m for m in usable if looseness(m) < 2 * TOO_LARGE), key=looseness, default=models[0]
    )
    return replace(model, warnings=(*notes, *doubts(model)))


def check_order(order: int | None) -> None:
    if order is not None and not 1 <= order <= MOST_STATES:
        raise InputError(f"The order is {order}, but must be from 1 to {MOST_STATES}.")


def _within_budget(records: Sequence[Record]) -> tuple[Sequence[Record], list[str]]:
    total = sum(map(len, records))
    if total <= MOST_SAMPLES:
        return records, []
    share = max(MOST_SAMPLES // len(records), FEWEST_SAMPLES)
    note = (
        f"Only the first {share:,} samples of each record were used. "
        "To use all of their duration, resample them at a longer sample time."
    )
    return [record.first(share) for record in records], [note]


def _check(
    records: Sequence[Record], inputs: Sequence[Channel], outputs: Sequence[Channel]
) -> None:
    moves = np.any([np.ptp(np.hstack([r.u, r.y]), axis=0) > 0 for r in records], axis=0)
    for number, channel in enumerate([*inputs, *outputs]):
        if not moves[number]:
            fix = "Record it from before its step" if number < len(inputs) else "Check its sensor"
            raise InputError(
                f"{channel.name} never changes, so no model can be fitted. {fix}, or leave it out."
            )
