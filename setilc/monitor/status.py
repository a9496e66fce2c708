"""The state of a run in plain words: what the status strip says, and which buttons work."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from controller.events import Event, State
from controller.validation.verdict import Verdict
from setilc.experiment.keys import count
from setilc.live.board import News
from setilc.live.follower import Follower
from setilc.monitor.archive import Record
from setilc.monitor.ticks import number

DEAD_AFTER = 1.3
"""Seconds without an answer from the runner."""
RECENT_TRIALS = 3
"""A failed motion stays on the banner for this many trials."""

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


def assess(record: Record, follower: Follower | None, events: Sequence[Event]) -> Status:
    state, news = record.progress.state, follower.news if follower else None
    if follower is not None and follower.silence > DEAD_AFTER:
        message = f"The runner does not answer: it is dead or frozen. {CHECK_THE_RIG}"
        words = Words("Runner dead", f"silent for {follower.silence:.0f} s", "alarm")
        return Status(words, Words("Unknown"), Words(message, tone="alarm"), frozenset({"abort"}))
    if news is not None and news.state.live:
        return _live(news, record, events)
    if record.problem:
        words = Words(state.capitalize(), "as last read")
        return Status(words, Words("Unknown"), Words(record.problem, tone="warn"))
    if state.live:
        message = "Waiting for the runner. Only its own machine can control it or see live samples."
        actions = frozenset({"abort"} if follower else ())
        words = Words(state.capitalize(), "says the run file")
        return Status(words, Words("Connecting"), Words(message), actions)
    return _ended(record)


def _live(news: News, record: Record, events: Sequence[Event]) -> Status:
    actions = {"abort", "stop", "continue" if news.pausing else "pause"}
    state = Words("Running", f"playing trial {news.trial}", "good")
    if news.aborting or news.stopping:
        actions = {"abort"}
        state = Words("Stopping", "at once" if news.aborting else "after this trial", "warn")
    elif news.state is State.PAUSED:
        state = Words("Paused", "at the safe output", "warn")
    elif news.pausing:
        state = Words("Pausing", "after this trial", "warn")
    link = Words("Local", "in the runner")
    banner = Words(f"No alarms.   {events[-1].message if events else ''}")
    if warnings := _warnings(record, events):
        banner = Words(warnings, tone="warn")
    if (health := news.health) is not None:
        trip = f"{1000 * health.round_trip:.1f} ms" if health.round_trip else "connected"
        repairs = health.resent + health.rejected
        link = Words("Good", trip + f", {count(repairs, 'repair')}" * bool(repairs), "good")
        if not health.alive:
            link = Words("Rig dead", "no answer", "alarm")
            state = Words("Stalled", "retrying the link", "alarm")
            banner = Words(f"The rig does not answer. {CHECK_THE_RIG}", tone="alarm")
        elif news.health_age > DEAD_AFTER:
            link = Words("Unchecked", f"for {news.health_age:.0f} s", "warn")
    return Status(state, link, banner, frozenset(actions))


def _ended(record: Record) -> Status:
    state, link = record.progress.state, Words("Closed")
    last = next((e for e in reversed(record.events) if e.kind in State.__members__.values()), None)
    if record.events and record.events[-1].kind == "recovered":
        return Status(Words("Interrupted"), link, Words(record.events[-1].message, tone="warn"))
    if last is None or last.kind != state:
        message = (
            f"The runner died without ending the run. {CHECK_THE_RIG} `setilc resume` goes on."
        )
        return Status(Words("Runner dead", "killed", "alarm"), link, Words(message, tone="alarm"))
    if last.alarming:
        words = Words(state.capitalize(), tone="alarm")
        return Status(words, link, Words(last.message, tone="alarm"))
    warnings = _warnings(record, record.events)
    banner = Words(f"{last.message} {warnings}".strip(), tone="warn" if warnings else "plain")
    if state is State.WAITING:
        return Status(Words("Waiting", "for a recording"), Words("Manual"), banner)
    return Status(Words(state.capitalize()), link, banner)


def _warnings(record: Record, events: Sequence[Event]) -> str:
    """Return what still deserves attention, the newest first."""
    latest = {event.kind: event for event in events}
    standing = [latest[k] for k in ("frozen-channels", "recovered", "forced") if k in latest]
    failure = latest.get("trial-failed")
    if failure and (failure.trial or 0) + RECENT_TRIALS > len(record.curves):
        standing.append(failure)
    messages = [event.message for event in sorted(standing, key=lambda event: -event.time)]
    return " ".join(filter(None, [record.problem, *messages]))


def describe_errors(record: Record, unit: str) -> tuple[Words, Words]:
    """Return the RMS error of the latest trial and of the best."""
    if record.best_number is None:
        return Words("–"), Words("–")
    first, now, best = map(float, record.curves[[0, -1, record.best_number], 1])
    note, risen = "", False
    if len(record.curves) > 1 and first > 0 and now > 0:
        times = number(max(now / first, first / now), 2)
        note, risen = f"{times}× {'above' if now > first else 'below'} trial 0", now > 1.2 * first
    return (
        Words(f"{number(now, 3)} {unit}", note, "warn" if risen else "plain"),
        Words(f"{number(best, 3)} {unit}", f"in trial {record.best_number}"),
    )


def describe_validation(verdict: Verdict) -> Words:
    if verdict.verdict == "refuse":
        return Words("Refused", "run with --force", "alarm")
    if warnings := sum(finding.severity == "warn" for finding in verdict.findings):
        return Words("Passed", f"with {count(warnings, 'warning')}", "warn")
    return Words("Passed", "no warnings", "good")
