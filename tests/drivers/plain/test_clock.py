"""The sample loop on a simulated clock, where every delay is known."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.host.plain import clock
from setilc_core.channels import Channel
from setilc_core.errors import LimitTripped, RigError, TrialFailed
from setilc_core.feedback import Feedback
from tests.support.devices import Recorder
from tests.support.text_devices import make_setup

T, OVERSLEEP = 0.001, 0.0002


class Bench:
    def __init__(self):
        self.now, self.sent, self.drives, self.watcher = 1000.0, [], [], Recorder()

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + OVERSLEEP

    def play(self, samples=1000, stalls=None, answer=lambda u: 2 * u, max_late=0.01, **changes):
        def exchange(u):
            self.sent.append(self.now)
            self.drives.append(u[0])
            self.now += (stalls or {}).get(len(self.sent) - 1, 0.0001)
            return u, answer(u)

        setup = replace(make_setup(sample_time=T, max_late=max_late), samples=samples, **changes)
        u = np.linspace(0, 1, samples)[:, None]
        return clock.play_samples(setup, u, exchange, lambda: None, self.watcher)


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(clock, "time", made := Bench())
    return made


def test_oversleeping_does_not_add_up(bench):
    recording = bench.play(5003)
    late = np.array(bench.sent) - 1000 - T * np.arange(5003)
    np.testing.assert_allclose(late[1:], OVERSLEEP, atol=1e-9)
    np.testing.assert_allclose(recording.lateness, late, atol=1e-9)
    assert bench.now >= 1000 + 5003 * T, "the last sample is held for its whole period"
    np.testing.assert_array_equal(np.vstack([y for _, y in bench.watcher.pieces]), recording.y)


def test_a_few_misses_are_recorded_and_made_up_for(bench):
    lateness = bench.play(stalls={100: 0.0055}).lateness
    assert np.flatnonzero(lateness >= T).tolist() == [101, 102, 103, 104, 105]
    assert lateness[110:].max() < 2 * OVERSLEEP


def test_the_allowance_is_exact(bench):
    assert (bench.play(stalls={50 * i: 0.002 for i in range(1, 11)}).lateness >= T).sum() == 10
    bench.sent.clear()
    with pytest.raises(TrialFailed, match=r"missed 11 of its 1000 deadlines.*allows 10"):
        bench.play(stalls={50 * i: 0.002 for i in range(1, 12)})


def test_a_long_stall_is_followed_by_no_burst(bench):
    with pytest.raises(TrialFailed, match="at sample 101"):
        bench.play(stalls={100: 0.3})
    assert len(bench.sent) == 101


def test_every_deadline_may_be_waived(bench):
    assert bench.play(stalls={0: 5.0}, max_late=1).lateness[1:].min() > 3


@pytest.mark.parametrize(("value", "error"), [(100.5, LimitTripped), (np.inf, TrialFailed)])
def test_outputs_are_checked_at_every_sample(bench, value, error):
    with pytest.raises(RigError, match=r"position .* at sample 500") as caught:
        bench.play(answer=lambda u: np.where(u > 0.5, value, 0))
    assert (type(caught.value), len(bench.sent)) == (error, 501)


def test_feedback_acts_one_sample_late_within_the_limits(bench):
    gain = Feedback(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[0.25]]))
    inputs = (Channel("drive", max=1.0),)
    recording = bench.play(50, feedback=gain, reference=np.full((50, 1), 4.0), inputs=inputs)
    expected, action = [], 0.0
    for learned in np.linspace(0, 1, 50):
        expected.append(min(learned + action, 1.0))
        action = 0.25 * (4 - 2 * expected[-1])
    np.testing.assert_allclose(bench.drives, expected)
    np.testing.assert_array_equal(recording.drive[:, 0], bench.drives)
    np.testing.assert_array_equal(recording.u[:, 0], np.linspace(0, 1, 50))
