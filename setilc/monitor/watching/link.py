"""The window's hold on whichever runner serves a run now: after a `resume` it is a new one."""

from controller.operating.events import Event
from setilc.experiment.experiment import Experiment
from setilc.live.board import News
from setilc.live.follower import Follower, Sweep
from setilc.monitor.watching.record import Record


class Link:
    def __init__(self, experiment: Experiment) -> None:
        self._shape = len(experiment.problem.channels), len(experiment.outputs)
        self.follower: Follower | None = None
        self.sweep: Sweep | None = None
        self._cut_short: object = None

    @property
    def news(self) -> News | None:
        return self.follower.news if self.follower else None

    def follow(self, record: Record) -> None:
        if self.follower is not None:
            self.sweep = self.follower.sweep
            if self.follower.address != record.address:
                self.close()
        if self.follower is None and record.address is not None:
            self.follower = Follower(record.address, *self._shape)
        # A motion that was never stored stays on the screen, for it shows what went wrong.
        if self.follower is None and (partial := record.partial) not in (None, self._cut_short):
            assert partial is not None
            self._cut_short = partial
            self.sweep = Sweep(partial.number, partial.u, partial.y, len(partial.u))
        if self.sweep is not None and self.sweep.trial < len(record.curves):
            self.sweep = None

    def events(self, record: Record) -> tuple[Event, ...]:
        """Return the stored events, and those that the runner has yet to store."""
        news, newest = self.news, record.events[-1:]
        if news is None or (newest and newest[0] not in news.events):
            return record.events
        return record.events + news.events[news.events.index(newest[0]) + 1 if newest else 0 :]

    def close(self) -> None:
        if self.follower is not None:
            self.follower.close()
        self.follower = None
