"""The host's side of the two streams: a window of inputs out, and measurements in."""

import math

import numpy as np

from drivers.protocol.messages import Data, Greeting, Report
from drivers.protocol.samples import Raw, read_rows, rows_per_frame


class Repair:
    """Every frame behind a lost one shows the same gap. This lets it be mended once."""

    def __init__(self) -> None:
        self.count = 0
        self._row, self._until = -1, -math.inf

    def due(self, row: int, now: float, patience: float) -> bool:
        if row == self._row and now < self._until:
            return False
        self._row, self._until = row, now + patience
        self.count += 1
        return True


class Transfer:
    """Go-back-N in both directions. `y[:have]` has arrived, and the device has `u[:acked]`."""

    def __init__(self, greeting: Greeting, token: int, u: Raw) -> None:
        self.token = token
        self.y = np.empty((len(u), greeting.outputs), u.dtype)
        self.have = self.acked = 0
        self.last_sent = -math.inf
        self._greeting, self._u = greeting, u
        self._per_frame = rows_per_frame(greeting, greeting.inputs)
        self._sent = self._told = 0
        self._gap = False
        self._inputs, self._outputs = Repair(), Repair()

    @property
    def complete(self) -> bool:
        return self.have == len(self.y)

    @property
    def repairs(self) -> int:
        return self._inputs.count + self._outputs.count

    def take(self, report: Report, now: float, patience: float) -> None:
        rows = read_rows(report.rows, self.y.dtype, self.y.shape[1])
        if rows is None or max(report.ack, report.first + len(rows)) > len(self.y):
            return
        self.acked = max(self.acked, report.ack)
        if report.gap and report.ack == self.acked and self._inputs.due(self.acked, now, patience):
            self._sent = self.acked
        self._sent = max(self._sent, self.acked)
        if report.first > self.have:
            self._gap |= self._outputs.due(self.have, now, patience)
        else:
            new = rows[self.have - report.first :]
            self.y[self.have : self.have + len(new)] = new
            self.have += len(new)

    def poll(self, now: float, beat: float) -> list[Data]:
        """Return what may be sent. After `beat` seconds of nothing, that is an empty frame."""
        window, buffer = self._greeting.window, self._greeting.buffer
        allowed = min(len(self._u), self.acked + window, self.have + buffer)
        frames = []
        while self._sent < allowed or self._gap or self._owes_ack or now - self.last_sent >= beat:
            end = min(allowed, self._sent + self._per_frame)
            rows = self._u[self._sent : end].tobytes()
            frames.append(Data(self.token, self._gap, self.have, self._sent, rows))
            self._sent, self._told, self._gap, self.last_sent = end, self.have, False, now
        return frames

    @property
    def _owes_ack(self) -> bool:
        """Once the window reaches the last row, the device waits for nothing more."""
        return self._told < min(self.have, len(self.y) - self._greeting.window)
