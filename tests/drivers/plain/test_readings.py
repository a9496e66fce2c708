"""Motions of any length, wraps, missing samples and limits, on each rig of the host's."""

import contextlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from controller.playing.checked import play_checked
from drivers.host.connect import connect
from drivers.host.plain.python import PythonRig
from drivers.rig import Motion, Watcher
from plant_sim.emulator import EmulatorRig
from setilc_core.channels import Channel
from setilc_core.errors import LimitTripped, RigError, TrialFailed
from setilc_core.feedback import Feedback
from setilc_core.wrapping import unwrap
from tests.support.text_devices import RAMP, PtyDevice, make_setup

INTEGRAL = Feedback(*(np.array([[each]]) for each in (1.0, 0.1, 1.0, 0.1)))


class Sensor:
    """A stepwise object, and an emulator's machine."""

    def __init__(self, read):
        self.step = self.advance = read

    def home(self, *_):
        pass

    def safe(self, u):
        pass


@pytest.fixture
def rig_of(tmp_path):
    def make(kind, read, max_missing=0, **changes):
        device = PtyDevice(tmp_path, lambda line: f"{read(np.array([float(line)]))[0]}\n")
        setup = make_setup(device.url, sample_time=1e-4, max_missing=max_missing)
        setup = replace(setup, **changes)
        if kind == "text":
            stack.enter_context(device)
        rig = {
            "text": lambda: connect(setup),
            "step": lambda: PythonRig(setup, Sensor(read)),
            "function": lambda: PythonRig(setup, read),
            "emulator": lambda: EmulatorRig(Sensor(read), setup),
        }[kind]()
        stack.enter_context(contextlib.closing(rig)).open(Watcher())
        if kind == "function":  # Its recording is checked by the caller.
            return SimpleNamespace(play=lambda motion: play_checked(rig, setup, motion))
        return rig

    with contextlib.ExitStack() as stack:
        yield make


def wrapping(u):
    return (3 * u + 2) % 4 - 2


@pytest.mark.parametrize("kind", ["text", "step", "function", "emulator"])
def test_motions_of_any_length_and_what_a_limit_cuts_short(rig_of, kind):
    rig = rig_of(kind, lambda u: 3 * u, outputs=(Channel("x", max=10),))
    for u in (np.full((53, 1), 2.0), np.ones((1, 1))):
        np.testing.assert_array_equal(rig.play(Motion(0, 0, u)).y, 3 * u)
    with pytest.raises(LimitTripped, match="at sample 10") as caught:
        rig.play(RAMP)
    seen = 20 if kind == "function" else 11
    np.testing.assert_array_equal(caught.value.measured, 3 * RAMP.u[:seen])


@pytest.mark.parametrize("kind", ["text", "step", "emulator"])
def test_feedback_tracks_the_motions_own_reference(rig_of, kind):
    rig = rig_of(kind, lambda u: 3 * u, feedback=INTEGRAL, reference=np.zeros((20, 1)))
    y = rig.play(Motion(0, 0, np.zeros((90, 1)), np.full((90, 1), 6.0))).y
    assert y[-1, 0] == pytest.approx(6)


@pytest.mark.parametrize("kind", ["text", "step", "function"])
def test_limits_apply_to_the_unwrapped_value(rig_of, kind):
    """The first reading is -1, which is below the limit, and stands for 3."""
    outputs = (Channel("angle", min=0, max=10, wrap=4),)
    rig = rig_of(kind, wrapping, outputs=outputs, reference=3 * RAMP.u)
    with pytest.raises(LimitTripped, match=r"angle reaches 10\.5 at sample 10") as caught:
        rig.play(RAMP)
    np.testing.assert_array_equal(caught.value.measured[:11] % 4, 3 * RAMP.u[:11] % 4)


def test_a_wild_reading_half_a_turn_away_costs_no_turn(rig_of):
    u = np.linspace(1.9, 2.1, 20)[:, None]
    outputs = (Channel("angle", min=-0.5, max=4.5, wrap=4),)
    rig = rig_of("step", lambda row: row * (row != u[10]), outputs=outputs, reference=u)
    assert rig.play(Motion(0, 0, u)).y[-1] == 2.1


def test_feedback_acts_on_the_unwrapped_value(rig_of):
    reference = np.minimum(np.arange(120) / 8, 7)[:, None]
    rig = rig_of("step", wrapping, feedback=INTEGRAL, outputs=(Channel("angle", wrap=4),))
    drive = rig.play(Motion(0, 0, 0 * reference, reference)).drive
    assert 3 * drive[-1, 0] == pytest.approx(7)


def test_unwrapping_agrees_with_numpy_and_steps_over_gaps():
    truth = np.cumsum(np.random.default_rng(3).uniform(-0.5, 0.9, (500, 2)), axis=0)
    read, outputs = truth % 4, (Channel("a", wrap=4), Channel("b"))
    np.testing.assert_allclose(unwrap(read, outputs)[:, 0], np.unwrap(read[:, 0], period=4))
    read[::7] = truth[::7] = np.nan
    expected = np.column_stack([truth[:, 0] + 8, read[:, 1]])
    np.testing.assert_allclose(unwrap(read, outputs, np.array([8.3, 8.3])), expected)


@pytest.mark.parametrize("kind", ["text", "step", "function"])
def test_missing_samples_pass_up_to_the_allowance(rig_of, kind):
    rig = rig_of(kind, lambda u: np.where(u > 5.25, np.nan, u), max_missing=0.1)
    np.testing.assert_array_equal(np.isnan(rig.play(RAMP).y), RAMP.u > 5.25)
    with pytest.raises(TrialFailed, match=r"nan at sample 1\d.*`rig.max_missing`"):
        rig.play(Motion(0, 0, RAMP.u + 0.25))


@pytest.mark.parametrize("gap", [10, 11])
def test_feedback_rides_out_a_short_gap_and_stops_at_a_long_one(rig_of, gap):
    drives = []

    def read(u):
        drives.append(u[0])
        return u * np.nan if len(drives) == 1 or 60 < len(drives) <= 60 + gap else 3 * u

    rig = rig_of("step", read, 0.5, feedback=INTEGRAL, reference=np.full((90, 1), 6.0))
    with pytest.raises(TrialFailed, match="blind") if gap > 10 else contextlib.nullcontext():
        rig.play(Motion(0, 0, np.zeros((90, 1))))
    assert len(drives) == (71 if gap > 10 else 90)
    np.testing.assert_allclose(drives[55:], 2, atol=1e-4)


@pytest.mark.parametrize(
    ("spoil", "replayable"),
    [
        (lambda y: y[:-1], True),
        (lambda y: [], True),
        (lambda y: np.r_[y, y], True),
        (lambda y: y * np.inf, True),
        (lambda y: np.c_[y, y], False),
    ],
)
def test_only_a_bad_capture_is_worth_a_replay(rig_of, spoil, replayable):
    with pytest.raises(RigError) as caught:
        rig_of("function", spoil, max_missing=1).play(RAMP)
    assert isinstance(caught.value, TrialFailed) == replayable
