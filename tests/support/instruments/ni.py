"""An NI card behind NI's gRPC interface. It runs in real time, and refuses what DAQmx refuses."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as pb
from nidaqmx._stubs import nidaqmx_pb2_grpc
from scipy.signal import lfilter, lfilter_zi

from tests.support.instruments import CABLE

CLOCK, START = "/Dev1/ao/SampleClock", "/Dev1/ao/StartTrigger"
TIMEBASE, RANGES, NOISE = 20e6, (0.2, 1, 5, 10), 1e-4


class Refusal(Exception):
    pass


@dataclass
class Task:
    kind: str = ""
    channels: dict = field(default_factory=dict)
    rate: float = 0
    clock: str = ""
    trigger: str = ""
    samples: int = 0
    reserved: bool = False
    running: bool = False
    began: float | None = None
    data: np.ndarray | None = None
    count: int = 0
    """For an output, the samples played when it was stopped; for an input, those read."""
    leader: "Task | None" = None

    def taken(self):
        if self.began is None or not self.running:
            return self.count if self.kind == "ao" else 0
        return min(int((time.perf_counter() - self.began) * self.rate) + 1, self.samples)


class NiCard:
    """Input j hears output j through `plant`, a sample late."""

    def __init__(self, plant=CABLE, delta_sigma=False):
        self.plant, self.delta_sigma = plant, delta_sigma
        self.tasks, self._names, self._noise = {}, itertools.count(), np.random.default_rng(0)
        self.level, self._sent = np.zeros(2), [0.0]
        self.cut = self.overrun = False
        self.counts = "always"
        """When it tells how many samples it has played: always, running or never."""
        self.names_terminals, self.overrange = True, 1.05
        self._pool = ThreadPoolExecutor(2)
        self._server = grpc.server(self._pool)
        servicer = nidaqmx_pb2_grpc.NiDAQmxServicer()
        for name in filter(lambda name: name[0].isupper(), dir(self)):
            setattr(servicer, name, self._served(name))
        nidaqmx_pb2_grpc.add_NiDAQmxServicer_to_server(servicer, self._server)
        self.server = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self.url = f"daqmx:?ao=Dev1/ao0&ai=Dev1/ai0&server={self.server}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop(0).wait()
        self._pool.shutdown()

    def sent(self):
        playing = [t for t in list(self.tasks.values()) if t.kind == "ao" and t.running]
        return np.concatenate([self._sent, *(t.data[0, : t.taken()] for t in playing)])

    def fail(self):
        self.overrun = True

    def forget_host(self):
        """The driver clears the tasks of a process that has died."""
        while self.tasks:
            self._stop(self.tasks.popitem()[1])

    def _served(self, name):
        def serve(request, context):
            if self.cut:
                context.abort(grpc.StatusCode.UNAVAILABLE, "")
            try:
                task = self.tasks.get(request.task.name) if hasattr(request, "task") else None
                return getattr(pb, f"{name}Response")(**getattr(self, name)(task, request) or {})
            except Refusal as refusal:
                context.set_trailing_metadata([("ni-error", str(refusal.args[0]))])
                context.abort(grpc.StatusCode.UNKNOWN, refusal.args[1])

        return serve

    def GetSystemInfoAttributeUInt32(self, *_):
        return {"value": 25}

    def GetSystemInfoAttributeString(self, *_):
        return {"value": "Dev1"}

    def GetDeviceAttributeString(self, _, request):
        if request.device_name != "Dev1":
            raise Refusal(-200220, "Device identifier is invalid")
        known = {0x631: "USB-6211", 0x231E: "Dev1/ai0, Dev1/ai1", 0x231F: "Dev1/ao0, Dev1/ao1"}
        return {"value": known[request.attribute_raw]}

    def CreateTask(self, *_):
        self.tasks[name := f"task{next(self._names)}"] = Task()
        return {"task": {"name": name}, "new_session_initialized": True}

    def GetTaskAttributeString(self, task, request):
        listed = request.attribute_raw == 0x1273
        return {"value": ", ".join(task.channels) if listed else request.task.name}

    def _add(self, task, kind, request):
        if not request.physical_channel.startswith("Dev1/"):
            raise Refusal(-200220, "Device identifier is invalid")
        if request.physical_channel not in (f"Dev1/{kind}0", f"Dev1/{kind}1"):
            raise Refusal(-200170, "Physical channel specified does not exist on this device")
        if (widest := max(-request.min_val, request.max_val)) > 10:
            raise Refusal(-200077, "Requested value is not a supported value for this property")
        span = min(each for each in RANGES if each >= widest)
        limits = (request.min_val, request.max_val) if kind == "ao" else (-span, span)
        task.kind, task.channels[request.physical_channel] = kind, limits

    def CreateAOVoltageChan(self, task, request):
        self._add(task, "ao", request)

    def CreateAIVoltageChan(self, task, request):
        self._add(task, "ai", request)

    def GetChanAttributeInt32(self, *_):
        return {"value_raw": 10100}

    def GetChanAttributeDouble(self, task, request):
        return {"value": task.channels[request.channel][request.attribute_raw == 0x17DD]}

    def CfgSampClkTiming(self, task, request):
        assert request.sample_mode_raw == 10178, "a task that is not finite would play on"
        if request.samps_per_chan < 2 or request.rate > 250e3:
            raise Refusal(-200077, "Requested value is not a supported value for this property")
        task.rate = TIMEBASE / round(TIMEBASE / request.rate)
        task.clock, task.samples = request.source, request.samps_per_chan

    def CfgDigEdgeStartTrig(self, task, request):
        task.trigger = request.trigger_source

    def _terminal(self, task, name):
        if not self.names_terminals:
            raise Refusal(-200452, "Specified property is not supported by the device")
        if not task.reserved:
            raise Refusal(-200983, "The task must be reserved, committed or running")
        return {"value": name}

    def GetTimingAttributeString(self, task, _):
        return self._terminal(task, CLOCK)

    def GetTrigAttributeString(self, task, _):
        return self._terminal(task, START)

    def GetTimingAttributeDouble(self, task, _):
        return {"value": task.rate}

    def TaskControl(self, task, _):
        if any(t.reserved and t.kind == task.kind and t is not task for t in self.tasks.values()):
            raise Refusal(-50103, "The specified resource is reserved")
        if task.clock and self.delta_sigma:
            raise Refusal(-200414, "Requested sample clock source is invalid")
        if task.clock not in ("", CLOCK) or task.trigger not in ("", START):
            raise Refusal(-89120, "Source terminal to be routed could not be found on the device")
        task.reserved = True

    def GetWriteAttributeUInt32(self, task, _):
        return {"value": len(task.channels)}

    GetReadAttributeUInt32 = GetWriteAttributeUInt32

    def GetWriteAttributeUInt64(self, task, _):
        if self.counts == "never":
            raise Refusal(-200452, "Specified property is not supported by the device")
        return {"value": task.taken() * (task.running or self.counts == "always")}

    def WriteAnalogF64(self, task, request):
        assert not (request.auto_start or task.running) and request.data_layout_raw == 0
        data = np.reshape(request.write_array, (len(task.channels), task.samples))
        low, high = np.array(list(task.channels.values())).T[:, :, None]
        if ((data < low) | (data > high)).any():
            raise Refusal(-200561, "Attempted writing analog data that is too large or too small")
        task.data = data
        return {"samps_per_chan_written": task.samples}

    def StartTask(self, task, request):
        self.TaskControl(task, request)
        if task.kind == "ao" and task.data is None:
            raise Refusal(-200462, "Generation cannot be started because the buffer is empty")
        task.running = True
        if task.clock or task.trigger:
            return  # It waits, for ever if the output has already started.
        task.began = time.perf_counter()
        if task.kind == "ai":
            self._hear(task, np.tile(self.level[: len(task.channels), None], task.samples))
            return
        for other in self.tasks.values():
            if other.running and other.began is None:
                other.began, other.leader = task.began, task
                self._hear(other, task.data)

    def _hear(self, task, u):
        before = self.level[: len(u), None]
        b, a = (np.append(each, 0) for each in self.plant)
        y = lfilter(b, a, np.hstack([before, u]), zi=before * lfilter_zi(b, a))[0][:, :-1]
        rail = self.overrange * np.array([high for _, high in task.channels.values()])[:, None]
        task.data = np.clip(y + self._noise.normal(0, NOISE, y.shape), -rail, rail)

    def ReadAnalogF64(self, task, request):
        first, until = task.count, time.perf_counter() + request.timeout
        if (end := first + request.num_samps_per_chan) > task.samples:
            raise Refusal(-200278, "Attempted to read a sample beyond the final sample acquired")
        if self.overrun:
            self.overrun = False
            raise Refusal(-200279, "The application is not able to keep up with the hardware")
        while task.began is None or (task.leader or task).taken() < end:
            if time.perf_counter() > until:
                raise Refusal(-200284, "Some or all of the samples have not yet been acquired")
            time.sleep(0.002)
        task.count = end
        return {"read_array": task.data[:, first:end].ravel(), "samps_per_chan_read": end - first}

    def IsTaskDone(self, task, _):
        return {"is_task_done": task.taken() == task.samples}

    def WaitUntilTaskDone(self, task, _):
        while task.taken() < task.samples:
            time.sleep(0.002)

    def _stop(self, task):
        if task.kind == "ao" and task.running:
            task.count = task.taken()
            self._sent += task.data[0, : task.count].tolist()
            self.level[: len(task.data)] = task.data[:, task.count - 1]
        task.running = False

    def StopTask(self, task, _):
        self._stop(task)

    def ClearTask(self, task, request):
        self._stop(self.tasks.pop(request.task.name))
