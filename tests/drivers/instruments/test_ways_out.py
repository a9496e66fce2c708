"""Every way out of a motion, on every instrument: what is the output left at, and how?"""

import contextlib
import signal
import threading
import time

import numpy as np
import pytest

from controller.operating.control import Signals
from drivers.host.connect import connect
from drivers.host.instruments import daqmx
from drivers.rig import Motion, Watcher
from setilc_core.channels import Channel
from setilc_core.errors import Aborted, LimitTripped, RigError, TrialFailed
from setilc_core.setup import RigOptions, Setup
from tests.support.cli import wait_until
from tests.support.instruments.ni import NiCard
from tests.support.instruments.scpi import Bench
from tests.support.instruments.sound import SoundServer

TOP, RATE = 0.5, 10.0
"""The motion rises to TOP at RATE, in raw units, and ends there."""
STEPS = {"daqmx": 1e-3, "scpi": 1e-3, "audio": 1 / 48000}
ENDS = {
    "the end": None,
    "abort": Aborted,
    "ctrl-c": KeyboardInterrupt,
    "sigterm": Aborted,
    "limit": LimitTripped,
    "clipping": RigError,
    "lost samples": TrialFailed,
}


@pytest.fixture(scope="module")
def jack():
    with SoundServer("jack") as server:
        yield server


@pytest.fixture
def device(name, request):
    if name == "audio":
        server = request.getfixturevalue("jack")
        server.become(([1.0], [1.0]))
        server.forget()
        yield server
    else:
        with NiCard() if name == "daqmx" else Bench() as made:
            yield made


class Log(Watcher):
    def __init__(self):
        self.said = []

    def notice(self, message):
        self.said.append(message)


@contextlib.contextmanager
def opened(device, name, stop, seconds, top=np.inf, safe=0.0, **options):
    """The channels are in other units than the instrument, and count the other way."""
    drive = Channel("drive", "A", -1, 3, 2 * RATE, 1 - 2 * safe, stop, scale=-2, offset=1)
    url = device.url + "&loopback=2" * (name == "audio")
    samples = round(seconds / STEPS[name])
    outputs = (Channel("level", min=-top, max=top),)
    setup = Setup(STEPS[name], samples, (drive,), outputs, RigOptions(url, **options))
    u = 1 - 2 * np.minimum(safe + RATE * STEPS[name] * np.arange(samples), TOP)
    with Signals().handled(), contextlib.closing(connect(setup)) as rig:
        rig.open(log := Log())
        yield rig, Motion(0, 0, u[:, None]), log


@contextlib.contextmanager
def at_the_top(device, act):
    thread = threading.Thread(
        target=lambda: wait_until(lambda: (device.sent()[-1:] > 0.99 * TOP).any(), 15) and act()
    )
    thread.start()
    try:
        yield
    finally:
        thread.join()


def spoilable(name):
    """Seconds for a motion that fails on the way. A scope loses its samples only afterwards."""
    return 0.4 if name == "scpi" else 0.8


def rests_at(device, level):
    """A sound server passes the last samples on a little later."""
    wait_until(lambda: abs(device.sent()[-1] - level) < 1e-4, 2)
    sent = device.sent()
    assert not np.isnan(sent).any(), "the output was on with another waveform"
    return sent


@pytest.mark.parametrize(
    ("way", "stop"),
    # A jump is a ramp of one row, so it is tried once for each side that can end a motion.
    [(way, "ramp") for way in ENDS] + [(way, "jump") for way in ("the end", "abort", "limit")],
)
@pytest.mark.parametrize("name", STEPS)
def test_every_way_out_ends_at_safe(device, name, way, stop):
    if way == "clipping":
        device.plant = ([30.0], [1.0])
        if name == "audio":
            device.become(device.plant)
    top = 0.96 * TOP if way == "limit" else np.inf
    ordered = way in ("abort", "ctrl-c", "sigterm")
    at_once = ordered and (name in ("daqmx", "audio") or stop == "jump")
    seconds = (
        5 if at_once else 0.8 if ordered else spoilable(name) if way == "lost samples" else 0.2
    )
    with opened(device, name, stop, seconds, top) as (rig, motion, _):
        act = {
            "abort": rig.abort,
            "ctrl-c": lambda: signal.raise_signal(signal.SIGINT),
            "sigterm": lambda: signal.raise_signal(signal.SIGTERM),
            "lost samples": device.fail,
        }.get(way)
        with (
            at_the_top(device, act) if act else contextlib.nullcontext(),
            pytest.raises(ENDS[way]) if ENDS[way] else contextlib.nullcontext() as ended,
        ):
            rig.play(motion)
        sent = rests_at(device, 0)  # Before `close`, which would stop it again.
    assert ("clipped" in str(ended and ended.value)) == (way == "clipping")
    fall = -np.diff(sent).min() / (RATE * STEPS[name])
    assert fall < 1.02 if stop == "ramp" else fall > 3
    assert not at_once or np.sum(sent > 0.99 * TOP) * STEPS[name] < seconds / 2


@pytest.mark.parametrize("name", STEPS)
def test_a_spoiled_motion_can_be_played_again(device, name):
    with opened(device, name, "jump", spoilable(name)) as (rig, motion, _):
        with at_the_top(device, device.fail), pytest.raises(TrialFailed):
            rig.play(motion)
        y = rig.play(motion).y
    np.testing.assert_allclose(y[:-1], (1 - motion.u[:-1]) / 2, atol=0.03)


@pytest.mark.parametrize("name", STEPS)
def test_only_a_card_holds(device, name):
    with opened(device, name, "hold", 0.2) as (rig, motion, log):
        for _ in range(2):
            rig.play(motion)
    sent = rests_at(device, TOP * (name == "daqmx"))
    assert np.abs(np.diff(sent)).max() < 1.02 * RATE * STEPS[name]
    assert ("left with drive at 0 A" if name == "daqmx" else "cannot hold drive") in str(log.said)


@pytest.mark.parametrize("name", ["daqmx"])
def test_a_card_rests_at_any_safe_value(device, name):
    with opened(device, name, "jump", 5, safe=-0.25) as (rig, motion, _):
        assert device.sent()[-1] == -0.25 and rig.look() == pytest.approx(-0.25, abs=1e-3)
        with at_the_top(device, rig.abort), pytest.raises(Aborted):
            rig.play(motion)
        rests_at(device, -0.25)


@pytest.mark.parametrize("name", ["daqmx"])
@pytest.mark.parametrize("counts", ["running", "never"])
def test_a_card_that_loses_its_count_still_ramps(device, name, counts, monkeypatch):
    device.counts = counts
    monkeypatch.setattr(daqmx, "SHOW_PERIOD", 5)  # So that no reading tells how far it got.
    with opened(device, name, "ramp", 5) as (rig, motion, _):
        with at_the_top(device, rig.abort), pytest.raises(Aborted):
            rig.play(motion)
        assert np.abs(np.diff(rests_at(device, 0))).max() < TOP / 2


@pytest.mark.parametrize("name", ["daqmx"])
def test_safe_is_written_even_if_the_count_says_that_the_output_is_there(device, name, monkeypatch):
    halt = daqmx.NiCard.halt
    monkeypatch.setattr(daqmx.NiCard, "halt", lambda card: min(halt(card), 1))
    with opened(device, name, "jump", 5) as (rig, motion, _):
        with at_the_top(device, rig.abort), pytest.raises(Aborted):
            rig.play(motion)
        rests_at(device, 0)


@pytest.mark.parametrize("name", ["daqmx", "scpi"])
@pytest.mark.parametrize("returns", [True, False])
def test_a_lost_link_is_retried_and_never_passes_for_safe(device, name, returns):
    def cut():
        device.cut = True
        rig.abort()
        time.sleep(0.3)
        device.cut = not returns

    options = {"watchdog": 0.1, "retry": 5 if returns else 0.2}
    with (
        contextlib.nullcontext() if returns else pytest.raises(RigError, match="safe by hand"),
        opened(device, name, "jump", 9, **options) as (rig, motion, log),
        at_the_top(device, cut),
        pytest.raises((Aborted, TrialFailed)),
    ):
        rig.play(motion)
    assert ("safe by hand" in str(log.said)) != returns
    if returns:
        rests_at(device, 0)
