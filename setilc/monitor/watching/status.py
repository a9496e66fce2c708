"""The state of a run in plain words: what the status strip says, and which buttons work."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from controller.operating.events import Event, State
from setilc.experiment.keys import count
from setilc.live.board import News
from setilc.live.follower import Follower
from setilc.monitor.watching.record import Record
from setilc.report.views import OUTCOMES

DEAD_AFTER = 1.3
"""Seconds without an answer from the runner."""
RECENT_TRIALS = 3
PASSING = ("trial-failed", "warning", "set-aside", "bridged")
"""These stay on the banner for RECENT_TRIALS trials."""
LASTING = ("frozen-channels", "recovered", "forced", "rig-changed")
WARNINGS = PASSING + LASTING

AFTER = {"floor": "play", "improving": "resume", "limited": "change", "stalled": "change"}
"""The action that most likely follows each outcome."""

Tone: TypeAlias = Literal["plain", "good", "warn", "alarm"]
CHECK_THE_RIG = "Check the rig, and use its emergency stop if it moves."


@dataclass(frozen=True)
class Words:
    text: str
    note: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Status:
    state: Words
    link: Words
    banner: Words
    actions: frozenset[str] = frozenset()
    advised: str = ""
    """The action that most likely comes next."""


def assess(record: Record, follower: Follower | None, events: Sequence[Event]) -> Status:
    state, news = record.progress.state, follower.news if follower else None
    if follower is not None and follower.silence > DEAD_AFTER:
        message = f"The runner does not answer: it is dead or frozen. {CHECK_THE_RIG}"
        words = Words("Runner dead", f"silent for {follower.silence:.0f} s", "alarm")
        return Status(words, Words("Unknown"), Words(message, tone="alarm"), frozenset({"abort"}))
    if news is not None and news.state.live:
        return _live(news, record, events)
    if record.problem:
        words = Words(state.words.capitalize(), "as last read")
        return Status(words, Words("Unknown"), Words(record.problem, tone="warn"))
    if state.live or (follower is not None and news is None):
        message = "Waiting for the runner. Only its own machine can control it or see live samples."
        actions = frozenset({"abort"} if follower else ())
        words = Words(state.capitalize(), "says the run file")
        return Status(words, Words("Connecting"), Words(message), actions)
    return Status(*_ended(record), *_afterwards(record))


def _live(news: News, record: Record, events: Sequence[Event]) -> Status:
    actions = {"abort", "stop", "continue" if news.pausing else "pause"}
    state = Words("Running", f"playing trial {news.trial}", "good")
    if news.aborting or news.stopping:
        actions = {"abort"}
        state = Words("Stopping", "at once" if news.aborting else "after this trial", "warn")
    elif news.state is State.PAUSED:
        state = Words("Paused", "the rig is at rest", "warn")
    elif news.pausing:
        state = Words("Pausing", "after this trial", "warn")
    elif news.waiting:
        state = Words("Waiting", f"to start trial {len(record.curves)}", "good")
    link = Words("Local", "in the runner")
    banner = Words(f"No alarms.   {events[-1].message if events else ''}")
    if warnings := _warnings(record, events):
        banner = Words(warnings, tone="warn")
    if news.waiting:
        banner = Words(f"{news.waiting} {warnings}".strip(), tone=banner.tone)
    if (health := news.health) is not None:
        trip = f"{1000 * health.round_trip:.1f} ms" if health.round_trip else "connected"
        repairs = health.resent + health.rejected
        link = Words("Good", trip + f", {count(repairs, 'repair')}" * bool(repairs), "good")
        if not health.alive:
            link = Words("Rig dead", "no answer", "alarm")
            state = Words("Stalled", "waiting for the rig", "alarm")
            banner = Words(f"The rig does not answer. {CHECK_THE_RIG}", tone="alarm")
        elif news.health_age > DEAD_AFTER:
            link = Words("Unchecked", f"for {news.health_age:.0f} s", "warn")
    return Status(state, link, banner, frozenset(actions), "continue" * news.pausing)


def _afterwards(record: Record) -> tuple[frozenset[str], str]:
    """Return what can be done with a run that no runner has, and which of it is advised."""
    state, playable = record.progress.state, ["play"] * (record.best_number is not None)
    recorded = len(record.curves) > 0 or record.partial is not None
    undo = ["undo"] * (record.progress.rig == "manual" and recorded)
    if state is State.WAITING:
        return frozenset({"step", "change", *undo}), "step"
    if record.progress.replay:
        return frozenset({"resume", "back", *undo}), "back"
    advised = "resume"
    if state is State.FINISHED and playable:
        advised = AFTER[record.outcome.name] if record.outcome else "play"
    elif state is State.DIVERGED and not record.fixed_model:
        advised = "change"  # Going on could only overrule the guard.
    return frozenset({"resume", "change", *playable, *undo}), advised


def _ended(record: Record) -> tuple[Words, Words, Words]:
    state, link = record.progress.state, Words("Closed")
    last = next((e for e in reversed(record.events) if e.kind in State.__members__.values()), None)
    if record.events and record.events[-1].kind == "recovered":
        return Words("Interrupted"), link, Words(record.events[-1].message, tone="warn")
    if last is None or last.kind != state:
        message = f"The runner died without ending the run. {CHECK_THE_RIG}"
        return Words("Runner dead", "killed", "alarm"), link, Words(message, tone="alarm")
    name, reason = record.outcome or ("", "")
    note = OUTCOMES.get(name, "")
    if last.alarming:
        shown = ("Stopped", "by the guard") if state is State.DIVERGED else (state.title(), note)
        return Words(*shown, "alarm"), link, Words(last.message, tone="alarm")
    warnings = _warnings(record, record.events)
    said = dict.fromkeys([last.message, reason, record.repeatability])
    said[warnings * (warnings not in reason)] = None
    tone: Tone = "warn" if warnings or name in ("limited", "stalled") else "plain"
    banner = Words(" ".join(filter(None, said)), tone=tone)
    if state is State.WAITING:
        return Words("Waiting", "for a recording"), Words("Manual"), banner
    return Words(state.capitalize(), note), link, banner


def _warnings(record: Record, events: Sequence[Event]) -> str:
    """Return what still deserves attention, the newest first."""
    latest = {event.kind: event for event in events}
    standing = [
        latest[kind]
        for kind in latest.keys() & WARNINGS
        if kind in LASTING or (latest[kind].trial or 0) + RECENT_TRIALS > len(record.curves)
    ]
    messages = [event.message for event in sorted(standing, key=lambda event: -event.time)]
    return " ".join(filter(None, [record.problem, *messages]))
