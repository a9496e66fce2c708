"""A run in a few lines and a table, for the terminal, a notebook and the report."""

from collections.abc import Sequence

import numpy as np

from controller.metrics import Metrics
from controller.operating.events import State
from controller.store.reader import Partial
from setilc import wording
from setilc.experiment.keys import count
from setilc.provenance import describe_twin
from setilc.stored import StoredRun
from setilc_core.advice import command
from setilc_core.channels import Channel, values
from setilc_core.units import amount

ROWS = 10
MOST_REMARKS = 5
NOTED = ("recovered", "frozen-channels", "warning", "rig-changed", "note")


def title(run: StoredRun) -> str:
    progress = run.reader.progress()
    head = f"{run.experiment.name}: {progress.state.words}, {len(run)} of {progress.trials}"
    if progress.replay:
        return f"{head} motions of {progress.replay}, on {progress.rig}"
    verdict = run.verdict.verdict if run.experiment.keys.model else "no model"
    return f"{head} trials, on {progress.rig} (verdict: {verdict}{', forced' * progress.forced})"


def banners(run: StoredRun) -> list[str]:
    """Return what nobody may miss."""
    if run.simulated:
        return [*filter(None, [wording.SIMULATED, describe_twin(run.reader)])]
    if simulated := run.reader.simulated_trials():
        mixed = f"PARTLY SIMULATED: {simulated} of these {len(run)} trials drove no hardware."
        return [f"{mixed} The best trial is chosen from the others."]
    return []


def table(run: StoredRun) -> tuple[list[str], list[list[str]]]:
    """Return the header and some rows. A figure over channels of different units is left out."""
    stored, best, outputs = len(run), run.best_trial, run.experiment.outputs
    groups = wording.columns(outputs)
    largest = [
        (heading, name, channels[0].unit)
        for heading, name, channels in (
            ("largest error", "max_error", outputs),
            ("largest input", "max_input", run.inputs),
        )
        if wording.one_unit(channels)
    ]
    # Most happens early, so the rows thin out.
    spaced = (
        np.geomspace(1, stored, ROWS).round().astype(int) - 1 if stored > ROWS else range(stored)
    )
    shown = {*map(int, spaced), *run.reader.flawed_trials()[-MOST_REMARKS:], best} - {None}
    sources = [] if run.simulated or not run.reader.simulated_trials() else run.reader.sources()
    best = best if run.improved and not run.reader.progress().replay else None
    listed = [run.metrics(n) for n in sorted(n for n in shown if n is not None)]
    # The best is chosen by the weighted error, so that is shown where it is another figure.
    weighted = groups * any(metrics.counted_rms for metrics in listed)
    rows = []
    for metrics in listed:
        cells = [amount(g.rms(metrics.output_rms), g.unit) for g in groups]
        cells += [amount(getattr(metrics, name), unit) for _, name, unit in largest]
        cells += [amount(g.rms(metrics.weighted_rms), g.unit) for g in weighted]
        if not metrics.learned_from:
            cells = ["-"] * len(cells)
        marks = ["best"] * (metrics.trial == best) + [flaw(metrics)] * bool(flaw(metrics))
        marks += ["probe"] * metrics.probe
        marks += ["simulated"] * bool(sources and sources[metrics.trial].simulated)
        rows.append([str(metrics.trial), *cells, ", ".join(marks)])
    errors = [f"RMS error ({g.name})" for g in groups] if len(outputs) > 1 else ["RMS error"]
    counted = ["RMS error where it counts" + f" ({g.name})" * (len(outputs) > 1) for g in weighted]
    return ["trial", *errors, *(heading for heading, _, _ in largest), *counted, ""], rows


def flaw(metrics: Metrics) -> str:
    return "mended" * metrics.mended if metrics.learned_from else "set aside"


def describe_flaw(metrics: Metrics) -> str:
    return f"Trial {metrics.trial} was {flaw(metrics)}: {metrics.remark}."


def notes(run: StoredRun, best_errors: bool = True) -> list[str]:
    """Return what happened on the way, and what came of it, and the best trial's errors."""
    events, flawed = run.events, run.reader.flawed_trials()
    noted = dict.fromkeys(event.message for event in events if event.kind in NOTED)
    reason = run.reason or ""
    lines = [note for note in noted if note not in reason][-MOST_REMARKS:]
    if run.reader.ignores_log:
        lines.append(f"{run.path}-wal was left by another copy of this run, and is ignored.")
    if len(flawed) > MOST_REMARKS:
        lines.append(f"{len(flawed)} recordings were mended or set aside. The last of them:")
    lines += [describe_flaw(run.metrics(number)) for number in flawed[-MOST_REMARKS:]]
    if failures := sum(event.kind == "trial-failed" for event in events):
        lines.append(f"Failed motions, not learned from: {failures}.")
    lines += [describe_partial(run, partial) for partial in run.reader.partials()[-1:]]
    outputs, best = run.experiment.outputs, run.best_trial if best_errors else None
    if best is not None and len(wording.columns(outputs)) < len(outputs):
        errors = wording.named_amounts(run.metrics(best).output_rms, outputs)
        lines.append(f"RMS errors of trial {best}: {errors}.")
    if best is not None and (counted := run.metrics(best).counted_rms):
        size = wording.named_amounts(counted, outputs)
        lines.append(f"Where the error has weight, that of trial {best} is {size} RMS.")
    return lines + repeatability(run)


def repeatability(run: StoredRun) -> list[str]:
    if not (run.reader.progress().replay and len(run)):
        return []
    if (spread := run.repeatability) is None:
        return ["To see how well the motion repeats, play it several times: `--times 5`."]
    size = wording.named_amounts(spread, run.experiment.outputs)
    return [f"The motion repeats to {size} RMS. No learning gets below that."]


def learned(run: StoredRun) -> list[str]:
    if (model := run.learned) is None:
        return []
    outputs, ahead = run.experiment.outputs, count(len(model.forecast), "trial")
    noise, first, last = (
        wording.named_amounts(each, outputs) for each in (model.noise, *model.forecast[[0, -1]])
    )
    later = f", and {last} after {ahead}" * (last != first)
    return [
        f"Learned: {model.sentence}",
        f"Noise, which does not repeat: {noise}.",
        f"Renewed forecast: an RMS error of {first} in the next trial{later}.",
    ]


def describe_partial(run: StoredRun, partial: Partial) -> str:
    breach = crossing(partial, run.experiment.outputs)
    when = amount((breach[0] if breach else len(partial.y)) * run.experiment.sample_time, "s")
    if breach is None:
        return f"A motion for trial {partial.number} was cut short after {when}."
    channel, value = run.experiment.outputs[breach[1]], partial.y[breach]
    side, limit = ("max", channel.max) if value > channel.max else ("min", channel.min)
    return (
        f"A motion for trial {partial.number} crossed a limit after {when}: {channel.name} reached "
        f"{amount(value, channel.unit, 4)}, past its {side} of {amount(limit, channel.unit, 4)}."
    )


def crossing(partial: Partial, outputs: Sequence[Channel]) -> tuple[int, int] | None:
    """Return the first sample and output that is past a limit. A missing sample is not."""
    past = np.argwhere((partial.y < values(outputs, "min")) | (partial.y > values(outputs, "max")))
    return (int(past[0, 0]), int(past[0, 1])) if len(past) else None


def ending(run: StoredRun) -> list[str]:
    """Return why the run has ended, if it has."""
    state = run.reader.progress().state
    last = next((e for e in reversed(run.events) if e.kind in set(State)), None)
    return [last.message] if last and last.kind == state and not state.live else []


def outcome(run: StoredRun) -> list[str]:
    """Return how the learning stands. A reason that `ending` gives is not said twice."""
    if (concluded := run.concluded()) is None:
        return []
    reason = "" if concluded.reason in ending(run) else concluded.reason
    return [f"Outcome: {concluded.name}. {reason}".strip()]


def next_steps(run: StoredRun) -> list[str]:
    progress = run.reader.progress()
    if progress.state in (State.STOPPED, State.ABORTED, State.INTERRUPTED, State.FAILED):
        return [f"Go on with: {command('resume', run.path)}"]
    ended = progress.state in (State.FINISHED, State.DIVERGED)
    if not ended or progress.replay or run.best_trial is None:
        return []
    if not run.improved:
        return ["No input did better than the first."] * (
            len(run) > 1 and progress.state is State.FINISHED
        )
    return [f"Take the best input with: {command('export', run.path, 'best.csv', '--best-input')}"]
