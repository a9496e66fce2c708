"""A run's figures in words: its errors, the time left, and whether any of it is real."""

import math
from collections.abc import Sequence

import numpy as np

from controller.metrics import Metrics
from controller.validation.verdict import Verdict
from setilc import wording
from setilc.experiment.experiment import Experiment
from setilc.experiment.keys import count
from setilc.live.board import News
from setilc.monitor.watching.record import SIMULATED, Record
from setilc.monitor.watching.scene import Scene
from setilc.monitor.watching.status import Tone, Words
from setilc_core.channels import Channel
from setilc_core.units import amount, number

RISEN = 1.2
"""An error this many times that of trial 0 is marked."""


def describe_errors(record: Record, outputs: Sequence[Channel]) -> tuple[Words, Words]:
    """Return the RMS error of the latest trial and of the best, with a figure for each unit."""
    if not record.figures:
        return Words("–"), Words("–")
    first, latest = record.figures[0], record.figures[max(record.figures)]
    now = _in_words(latest, outputs), *_compared(latest, first, outputs)
    if record.best_number is None:
        return Words(*now), Words("–")
    best = record.figures[record.best_number]
    note = f"in trial {best.trial}"
    if not record.improved and latest.trial > best.trial:
        note = "none clearly beats the first"
    elif latest.counts and np.less(_by_unit(latest, outputs), _by_unit(best, outputs)).all():
        # The best is chosen as the law weighs the errors, and among the trials that it trusts.
        doubted = latest.mended or 0 < record.simulated < len(record.curves)
        note += ", of the sound ones" if doubted else ", by weight"
    return Words(*now), Words(_in_words(best, outputs), note)


def _compared(latest: Metrics, first: Metrics, outputs: Sequence[Channel]) -> tuple[str, Tone]:
    """Compare the very figures that are shown, so that the reader can check the factor."""
    if not latest.learned_from:
        return "set aside", "warn"
    if latest.probe:
        return "a probe", "plain"
    pairs = zip(_by_unit(latest, outputs), _by_unit(first, outputs), strict=True)
    ratios = [now / then for now, then in pairs if 0 < then < math.inf and 0 < now < math.inf]
    if not (ratios and latest.trial and first.learned_from):
        return "", "plain"
    if risen := [ratio for ratio in ratios if ratio > 1]:
        some = "up to " * (len(ratios) > 1)
        tone: Tone = "warn" if max(risen) > RISEN else "plain"
        return f"{some}{number(max(risen), 2)}× above trial 0", tone
    factors = dict.fromkeys(number(1 / ratio, 2) for ratio in (max(ratios), min(ratios)))
    return f"{' to '.join(factors)}× below trial 0", "plain"


def _by_unit(metrics: Metrics, outputs: Sequence[Channel]) -> list[float]:
    return [group.rms(metrics.weighted_rms) for group in wording.by_unit(outputs)]


def _in_words(metrics: Metrics, outputs: Sequence[Channel]) -> str:
    units = dict.fromkeys(channel.unit for channel in outputs)
    figures = list(map(amount, _by_unit(metrics, outputs), units))
    half = -(-len(figures) // 2)
    return "\n".join(filter(None, [", ".join(figures[:half]), ", ".join(figures[half:])]))


def describe_trials(record: Record, news: News | None, experiment: Experiment) -> Words:
    done, wanted = len(record.curves), record.progress.trials
    note = f"of {wanted:,}"
    if news is not None and news.state.live and done < wanted:
        pace = news.pace or playing_time(experiment, news.length)
        under_way = 0 if news.state == "paused" else min(news.elapsed, pace)
        note += f", {duration(pace * (1 if news.stopping else wanted - done) - under_way)} left"
    return Words(f"{done:,}", note)


def playing_time(experiment: Experiment, samples: int = 0) -> float:
    """Return the least that a trial takes on a real rig, if each motion has so many samples."""
    motion = (samples or experiment.samples) * experiment.sample_time
    return (motion + experiment.setup.options.settle) * experiment.keys.repeats


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def describe_origin(record: Record) -> str:
    """Return the badge of a run that is not all from hardware."""
    real = len(record.curves) - record.simulated
    if real <= 0 and record.progress.simulated:
        return "SIMULATED"
    if record.progress.simulated and record.progress.state.live:
        return "MIXED: NOW SIMULATED"
    return f"MIXED: {record.simulated:,} SIMULATED" if record.simulated else ""


def describe_validation(verdict: Verdict) -> Words:
    if verdict.verdict == "refuse":
        return Words("Refused", "run by force", "alarm")
    if any(finding.code == "no-model" for finding in verdict.findings):
        return Words("No model", "the trials find one")
    if warnings := sum(finding.severity == "warn" for finding in verdict.findings):
        return Words("Passed", f"with {count(warnings, 'warning')}", "warn")
    return Words("Passed", "no warnings", "good")


def describe_shown(
    scene: Scene, record: Record, experiment: Experiment, playing: bool
) -> tuple[str, str]:
    """Return the name of the trial in front, and what is wrong with it if anything is."""
    if (sweep := scene.sweep) is not None:
        words = [f"Trial {sweep.trial}", "live" if playing else "not stored"]
        if not playing and record.partial is not None:
            words[1] = "cut short"
        if (periods := -(-sweep.length // experiment.samples)) > 1:
            words.append(f"period {-(-len(sweep.y) // experiment.samples)} of {periods}")
        return ", ".join(words), ""
    if scene.shown is None:
        return "No trial yet", ""
    number, metrics = scene.shown.number, record.figures.get(scene.shown.number)
    words = [f"Trial {number}"]
    if number < len(record.details) and record.details[number, SIMULATED]:
        words.append("simulated")
    if metrics is not None and (metrics.remark or metrics.probe):
        words.append(
            "set aside" if not metrics.learned_from else "mended" if metrics.remark else "a probe"
        )
    return ", ".join(words), metrics.remark if metrics else ""
