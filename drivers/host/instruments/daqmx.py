"""An NI card, through NI-DAQmx. Each motion is a pair of finite tasks on the output's clock."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, TaskMode, TerminalConfiguration
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, DaqWarning
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.stream_writers import AnalogMultiChannelWriter
from nidaqmx.system import System
from nidaqmx.utils import unflatten_channel_string

from drivers.host.instruments.instrument import Check, Instrument, require_unclipped
from drivers.host.plain.clock import SHOW_PERIOD, sleep_until
from drivers.rig import Watcher
from setilc_core.channels import Channel
from setilc_core.errors import InputError, RigError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

RANGE = 10.0
"""Volts either way, for a channel that has no limits."""
RATE_TOLERANCE = 1e-3
"""A card divides a fixed clock, so it misses most rates a little. More than this is refused."""
PATIENCE = 2.0
"""Seconds by which samples may be overdue, besides `rig.watchdog`. USB hands them over in lumps."""
TOP_CODES = 5e-4
"""The share of a range in which a reading counts as clipped: one step of a 12-bit converter."""
CLIPPING = "Its `min` and `max` choose the card's range: widen them, or weaken the signal."

_T = TypeVar("_T")
_MISTIMED = {-200010, -200016, -200018, -200279, -200284, -200290, -200361, -200621}
"""Overruns, underruns and timeouts, which another try may not meet."""
_ADVICE = {
    -50103: "Another program is using the card. Close it, and any test panel of NI MAX.",
    -200077: "Check `sample_time`, and that each channel's `min` and `max`, after its `scale` and "
    "`offset`, are volts that the card has.",
    -200170: "Check `ao` and `ai` in the URL. `setilc probe` lists the cards.",
    -200220: "Check `ao` and `ai` in the URL. `setilc probe` lists the cards.",
}


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (DaqNotFoundError, DaqNotSupportedError) as error:
        fix = "Install NI's driver with `python -m nidaqmx installdriver`."
        raise InputError(f"NI-DAQmx is not on this computer. {fix}") from error
    except DaqError as error:
        said = f"NI-DAQmx says: {' '.join(str(error).split())}."
        if error.error_code in _MISTIMED:
            fix = "Check the card's cable, close other programs, or raise `sample_time`."
            raise TrialFailed(f"{said} {fix}") from error
        raise RigError(f"{said} {_ADVICE.get(error.error_code, '')}".strip()) from error
    except nidaqmx.errors.Error as error:
        said = f"NI-DAQmx cannot be reached: {str(error).rstrip('.')}."
        fix = "Check that its driver is up to date, and that any `server` in the URL is running."
        raise TrialFailed(f"{said} {fix}") from error


class NiCard(Instrument):
    holds = True

    def __init__(self, options: Mapping[str, str]) -> None:
        super().__init__(options)
        self._link: Any = None
        self._output: Any = None
        self._input: Any = None
        self._shares_clock = True
        self._began: float | None = None
        """When the output was started, until it has been stopped."""
        self._length = self._played = 0

    def connect(self) -> str:
        if server := self.options.get("server"):
            try:
                import grpc
            except ImportError:
                raise InputError('server= needs gRPC: pip install "nidaqmx[grpc]".') from None
            settings = [
                ("grpc.max_send_message_length", -1),
                ("grpc.max_receive_message_length", -1),
                ("grpc.max_reconnect_backoff_ms", 200),
                ("grpc.enable_http_proxy", 0),
            ]
            self._link = grpc.insecure_channel(server, settings)
        with _translated():
            self._ao, self._ai = (unflatten_channel_string(self.options[k]) for k in ("ao", "ai"))
            # DAQmx checks a channel's name when it is added. These tasks reserve nothing.
            with self._task() as task:
                for name in self._ao:
                    task.ao_channels.add_ao_voltage_chan(name, min_val=-1, max_val=1)
            with self._task() as task:
                for name in self._ai:
                    task.ai_channels.add_ai_voltage_chan(name, min_val=-1, max_val=1)
        return " and ".join(map(self._describe, dict.fromkeys(map(_device, self._ao + self._ai))))

    def _describe(self, device: str) -> str:
        def model() -> str:
            system = System.remote(self._session()) if self._link else System.local()
            return str(system.devices[device].product_type)

        return f"NI {_told(model) or 'card'} ({device})"

    def open(self, setup: Setup, watcher: Watcher) -> None:
        self._setup = setup
        sides = ("ao", self._ao, "inputs", setup.inputs), ("ai", self._ai, "outputs", setup.outputs)
        for option, names, section, channels in sides:
            if len(names) != len(channels):
                raise InputError(
                    f"{option}={self.options[option]} names {len(names)} channels, but `{section}` "
                    f"has {len(channels)}. Name one for each, as in Dev1/{option}0:1."
                )
        self.sendable = _ranges(setup.inputs)
        self._reach = np.abs(_ranges(setup.outputs)).max(axis=0)
        with _translated():
            try:
                self._make_both(2)
            except DaqError:
                # A delta-sigma converter runs only on a clock of its own.
                self.halt()
                self._shares_clock = False
                self._make_both(2)
                watcher.notice(
                    "The card's inputs take no outside clock, so they share only their start "
                    "with its outputs."
                )
            rates = [task.timing.samp_clk_rate for task in (self._output, self._input)]
            chosen = _told(lambda: [each.ai_max for each in self._input.ai_channels])
        self.halt()
        self._clips = (1 - TOP_CODES) * np.maximum(self._reach, chosen or 0)
        self._check_rates(rates[0], rates[0] if self._shares_clock else rates[1], watcher)

    def _check_rates(self, rate: float, input_rate: float, watcher: Watcher) -> None:
        wanted = 1 / self._setup.sample_time
        if not math.isclose(rate, input_rate, rel_tol=1e-6):
            raise InputError(
                f"Asked for {wanted:.9g} samples a second, the card plays {rate:.9g} and records "
                f"{input_rate:.9g}. Choose a `sample_time` that both of its sides have."
            )
        what = f"The card takes {rate:.9g} samples a second, not {wanted:.9g}."
        if not math.isclose(rate, wanted, rel_tol=RATE_TOLERANCE):
            raise InputError(f"{what} Set `sample_time: 1/{rate:.9g}`.")
        if not math.isclose(rate, wanted, rel_tol=1e-6):
            watcher.warn(f"{what} For exact times, set `sample_time: 1/{rate:.9g}`.")
        self._step = 1 / rate

    def load(self, rows: Signal, check: Check) -> None:
        with _translated():
            self._make_both(max(len(rows), 2))
            self._write(rows)

    def run(self, samples: int, check: Check) -> Iterator[Signal]:
        with _translated():
            self._input.start()  # It waits for the output.
            began = self._start()
            while self._played < samples:
                due = min(self._played + math.ceil(SHOW_PERIOD / self._step), samples)
                sleep_until(began + (due - 1) * self._step, check)
                self._output.is_task_done()  # It raises if the output has run dry.
                y, start, self._played = self._read(due - self._played), self._played, due
                yield y
                require_unclipped(np.abs(y) >= self._clips, start, self._setup, CLIPPING)

    def glide(self, rows: Signal, check: Check) -> None:
        # New data would wait behind the card's FIFO, so a stop is always a new task.
        with _translated():
            self._make_output(max(len(rows), 2))
            self._write(rows)
            sleep_until(self._start() + len(rows) * self._step, check)
            self._output.wait_until_done(timeout=self._timeout)
            self._played = len(rows)

    def halt(self) -> int:
        with _translated(), warnings.catch_warnings():
            warnings.simplefilter("ignore", DaqWarning)  # That a task was stopped before its end.
            if self._began is not None:
                self._played = max(self._played, self._stop_output(self._began), 1)
                self._began = None
            _clear(self._output)
            self._output = None
            _clear(self._input)
            self._input = None
        played, self._played = self._played, 0
        return played

    def _stop_output(self, began: float) -> int:
        """Return how many samples were played.

        NI does not say whether its count outlasts a stop. If it does not, the count before the
        stop is carried on by the host's clock, and that guess never claims the last sample.
        """

        def count() -> int | None:
            return _told(lambda: int(self._output.out_stream.total_samp_per_chan_generated))

        told, asked = count(), time.perf_counter()
        before, then = (0, began) if told is None else (told, asked)
        try:
            self._output.stop()
        except DaqError:  # It had stopped already, with this error.
            return before
        since = math.ceil(((asked + time.perf_counter()) / 2 - then) / self._step)
        if (after := count()) and after >= before:
            return after
        return max(before, min(before + since, self._length - 1))

    def listen(self, check: Check) -> Signal:
        samples = min(max(round(SHOW_PERIOD / self._step), 2), 1000)
        try:
            with _translated():
                self._make_input(samples, clock="")
                self._input.start()
                sleep_until(time.perf_counter() + samples * self._step, check)
                return self._read(samples)
        finally:
            self.halt()

    def close(self) -> None:
        with contextlib.suppress(RigError):
            self.halt()
        if self._link is not None:
            self._link.close()
        self._link = self._output = self._input = None

    @property
    def _timeout(self) -> float:
        return PATIENCE + self._setup.options.watchdog + 2 * self._step

    def _session(self) -> Any:
        return nidaqmx.GrpcSessionOptions(self._link, "")

    def _task(self) -> Any:
        return nidaqmx.Task(grpc_options=self._session()) if self._link else nidaqmx.Task()

    def _make_both(self, samples: int) -> None:
        self._make_output(samples)
        # A chassis must be asked for its terminals. A card that cannot tell has the usual ones.
        task, usual = self._output, f"/{_device(self._ao[0])}/ao"
        start = _told(lambda: task.triggers.start_trigger.term) or f"{usual}/StartTrigger"
        clock = _told(lambda: task.timing.samp_clk_term) or f"{usual}/SampleClock"
        self._make_input(samples, clock if self._shares_clock else "", start)

    def _make_output(self, samples: int) -> None:
        task = self._output = self._task()
        for name, low, high in zip(self._ao, *self.sendable, strict=True):
            task.ao_channels.add_ao_voltage_chan(name, min_val=low, max_val=high)
        self._time(task, samples, clock="")
        # A chassis chooses a timing engine, and with it the terminals, only when reserved.
        task.control(TaskMode.TASK_RESERVE)

    def _make_input(self, samples: int, clock: str, trigger: str = "") -> None:
        task = self._input = self._task()
        wiring = TerminalConfiguration[self.options.get("terminal", "default").upper()]
        for name, reach in zip(self._ai, self._reach.tolist(), strict=True):
            task.ai_channels.add_ai_voltage_chan(
                name, terminal_config=wiring, min_val=-reach, max_val=reach
            )
        self._time(task, samples, clock)
        if trigger:
            task.triggers.start_trigger.cfg_dig_edge_start_trig(trigger)
        task.control(TaskMode.TASK_COMMIT)

    def _time(self, task: Any, samples: int, clock: str) -> None:
        task.timing.cfg_samp_clk_timing(
            1 / self._setup.sample_time,
            source=clock,
            sample_mode=AcquisitionType.FINITE,
            samps_per_chan=samples,
        )

    def _write(self, rows: Signal) -> None:
        rows = rows if len(rows) > 1 else np.vstack([rows, rows])  # A timed task needs two.
        self._length = len(rows)
        writer = AnalogMultiChannelWriter(self._output.out_stream, auto_start=False)
        writer.write_many_sample(np.ascontiguousarray(rows.T))

    def _start(self) -> float:
        self._began = time.perf_counter()  # A start that fails may still have started it.
        self._output.start()
        self._began = time.perf_counter()
        return self._began

    def _read(self, samples: int) -> Signal:
        y = np.empty((len(self._ai), samples))
        AnalogMultiChannelReader(self._input.in_stream).read_many_sample(y, samples, self._timeout)
        return y.T


def _told(ask: Callable[[], _T]) -> _T | None:
    """Return a property that not every card has. A lost link shows at the next command."""
    try:
        return ask()
    except nidaqmx.errors.Error:
        return None


def _device(channel: str) -> str:
    return channel.strip("/").partition("/")[0]


def _clear(task: Any) -> None:
    if task is not None:
        with contextlib.suppress(DaqError):  # The error that ended it has been raised.
            task.close()


def _ranges(channels: tuple[Channel, ...]) -> tuple[Array, Array]:
    """The driver picks the narrowest of the card's ranges that holds these."""
    limits = np.array([(channel.raw.min, channel.raw.max) for channel in channels])
    limits = np.where(np.isfinite(limits), limits, [-RANGE, RANGE])
    return limits[:, 0], limits[:, 1]
