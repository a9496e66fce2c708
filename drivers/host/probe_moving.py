"""The tests of a device that need a motion. Each of them plays the safe input alone."""

from collections.abc import Iterator

import numpy as np

from drivers.host.probe import WATCHDOG, Probe, Result, channels_of
from drivers.protocol import explain, procedures
from drivers.protocol import messages as m
from drivers.protocol.conversation import Procedure
from drivers.protocol.host import Host
from drivers.protocol.transfer import Transfer
from drivers.rig import Motion, Watcher
from setilc_core.errors import RigError
from setilc_core.setup import RigOptions, Setup

UNTESTED = (
    "that the device's own limits suit the rig, or hold when no host narrows them",
    "that a refused value stays off the hardware, and that the safe input is safe",
    "output limits, ramps, holds and the emergency stop",
)


class MovingProbe(Probe):
    def move(self, sample_time: float | None) -> Iterator[Result]:
        greeting = self._profile.greeting
        if sample_time is None:
            ticks = max(1_000_000 // greeting.tick_ns, greeting.min_period)
            sample_time = min(ticks, greeting.max_period) * greeting.tick_ns * 1e-9
        ticks = round(sample_time * 1e9 / greeting.tick_ns)
        self._period = min(max(ticks, greeting.min_period), greeting.max_period)
        samples = min(max(2, round(1 / sample_time)), 1_000_000)
        yield from self._test_motion(sample_time, samples)
        yield from self._test_input_limits()
        yield from self._test_watchdog(samples)
        for what in UNTESTED:
            yield Result("not tested", what)

    def _test_motion(self, sample_time: float, samples: int) -> Iterator[Result]:
        talk, run, profile = self._talk, self._pump.run, self._profile
        inputs = channels_of(profile.inputs, "input")
        outputs = channels_of(profile.outputs, "output")
        options = RigOptions(talk.url, watchdog=WATCHDOG)
        host = Host(Setup(sample_time, samples, inputs, outputs, options), talk, Watcher())
        run(host.connect())
        u = np.tile([channel.safe for channel in inputs], (samples, 1))
        began = talk.now
        y = run(host.play(Motion(0, 0, u))).y
        took = f"{samples} samples of {sample_time:g} s took {talk.now - began:.3g} s, with homing"
        yield Result("motion", took, True)
        for channel, column in zip(outputs, y.T, strict=True):
            yield Result(channel.name, f"mean {column.mean():.4g}, deviation {column.std():.3g}")

    def _test_input_limits(self) -> Iterator[Result]:
        """Move each limit just past the safe value, so a device that fails only stays at rest."""
        inputs = self._profile.inputs
        for i, safe in enumerate(inputs.safe.tolist()):
            step = 1 if inputs.counted else 1e-3 * max(abs(safe), 1)
            narrowed = {"min": (safe + step, inputs.high[i]), "max": (inputs.low[i], safe - step)}
            for side, bounds in narrowed.items():
                name = f"input {i} {side}"
                if inputs.counted and not -32768 <= min(bounds) <= max(bounds) <= 32767:
                    yield Result(name, "not tested: no sample lies beyond the safe value")
                    continue
                limit = m.Limit(0, i, np.array(bounds, inputs.safe.dtype).tobytes())
                yield Result(name, "refuses a sample past it", self._pump.run(self._trips(limit)))

    def _trips(self, limit: m.Limit) -> Procedure[bool]:
        talk, profile = self._talk, self._profile
        yield from procedures.claim(talk, self._period)
        for command in (limit, m.Start(0, 1, 0, 0, 0)):
            if not (yield from procedures.command(talk, command)):
                raise RigError(f"{talk.url} restarted or latched a fault. Probe it again.")
        talk.transfer = Transfer(profile.greeting, talk.status.token, profile.inputs.safe[None])
        while talk.status.state != m.State.IDLE:
            yield from talk.wait()
        talk.transfer, status = None, talk.status
        if status.fault != m.Fault.INPUT_LIMIT:
            return False
        yield from procedures.clear(talk)
        return (status.channel, status.played) == (limit.channel, 0)

    def _test_watchdog(self, samples: int) -> Iterator[Result]:
        talk, run = self._talk, self._pump.run
        run(procedures.claim(talk, self._period))
        if (status := run(talk.refresh())).fault:
            raise RigError(f"{talk.url} latched a fault in the tests: {explain.cause(status)}.")
        run(procedures.command(talk, m.Start(0, samples, 0, 0, 0)))
        session = talk.withdraw()
        try:
            tripped = run(self._see(lambda now: now.fault == m.Fault.WATCHDOG and not now.state))
        finally:
            self._after(m.Stop(session))
        yield Result("watchdog", "ends the motion of a silent host", tripped)
        if tripped:
            run(procedures.claim(talk, self._period))
            yield Result("latch", "outlasts a new claim", talk.status.fault == m.Fault.WATCHDOG)
            if talk.status.fault == m.Fault.WATCHDOG:
                run(procedures.clear(talk))
