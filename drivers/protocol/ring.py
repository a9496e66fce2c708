"""A device's side of the two streams: the rows of one motion, in a ring buffer."""

import math

import numpy as np

from drivers.protocol.messages import REPORT_DELAY, Data, Greeting, Report
from drivers.protocol.samples import DTYPES, Raw, read_rows, rows_per_frame


class Ring:
    """Holds acked ≤ sent ≤ played ≤ received ≤ acked + buffer, each a count of rows."""

    def __init__(self, greeting: Greeting, token: int, samples: int) -> None:
        self.samples = samples
        self.size = min(greeting.buffer, samples)
        self.acked = self.sent = self.played = self.received = 0
        self._token = token
        self._window = greeting.window
        self._per_frame = rows_per_frame(greeting, greeting.outputs)
        self._batch = min(self._per_frame, max(1, greeting.window // 4))
        self._u = np.empty((self.size, greeting.inputs), DTYPES[greeting.encoding])
        self._y = np.empty((self.size, greeting.outputs), DTYPES[greeting.encoding])
        self._told = 0
        self._gap = False
        self._crossed = 0
        self.report_due = math.inf

    def take(self, data: Data, now: float) -> None:
        rows = read_rows(data.rows, self._u.dtype, self._u.shape[1])
        if rows is None or data.ack > self.played:
            return
        self.acked = max(self.acked, data.ack)
        self.sent = self.acked if data.gap else max(self.sent, self.acked)
        self._owe(now)
        if data.first > self.received:
            self._gap = True
            return
        end = min(data.first + len(rows), self.acked + self.size, self.samples)
        while self.received < end:
            slots = self._slots(self.received, end)
            count = slots.stop - slots.start
            self._u[slots] = rows[self.received - data.first :][:count]
            self.received += count

    def waiting(self, end: int) -> Raw:
        """Return the next inputs to play: some of those before row `end`, if any have come."""
        return self._u[self._slots(self.played, min(end, self.received))]

    def store(self, y: Raw, now: float) -> None:
        self._y[self._slots(self.played, self.played + len(y))] = y
        self.played += len(y)
        self._owe(now)

    def keep_crossing(self, y: Raw) -> None:
        """Keep the row that crossed a limit, which does not count as played."""
        self._y[self.played % self.size], self._crossed = y, 1

    def fetch(self, tag: int, first: int) -> Report:
        """Return the measurements from row `first` on, if the ring still holds them."""
        end = min(self.played + self._crossed, first + self._per_frame)
        rows = self._measured(first, end) if self.acked <= first < end else b""
        return Report(tag, False, self.received, first, rows)

    def reports(self, now: float) -> list[Report]:
        reports = []
        while self._must_report(now):
            end = min(self._sendable, self.sent + self._per_frame)
            rows = self._measured(self.sent, end)
            reports.append(Report(self._token, self._gap, self.received, self.sent, rows))
            self.sent, self._told, self._gap = end, self.received, False
            self.report_due = now + REPORT_DELAY if self._sendable > end else math.inf
        return reports

    @property
    def _sendable(self) -> int:
        return min(self.played, self.acked + self._window)

    def _measured(self, start: int, end: int) -> bytes:
        head = self._y[self._slots(start, end)]
        return head.tobytes() + self._y[: end - start - len(head)].tobytes()

    def _must_report(self, now: float) -> bool:
        unsent = self._sendable - self.sent
        return (
            self._gap
            or now >= self.report_due
            or unsent >= self._batch
            or (unsent > 0 and self.played == self.samples)
            or self.received - self._told >= max(1, self._window // 2)
        )

    def _owe(self, now: float) -> None:
        self.report_due = min(self.report_due, now + REPORT_DELAY)

    def _slots(self, start: int, end: int) -> slice:
        """Return where rows `start` to `end` lie, as far as the end of the buffer."""
        slot = start % self.size
        return slice(slot, min(slot + end - start, self.size))
