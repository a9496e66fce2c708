import numpy as np
import pytest

from drivers.device.text import TextDevice
from tests.support.text_devices import SAMPLES, make_setup


class Counter:
    """Its output is the number of samples since homing, plus 100 a trial and 1000 a repeat."""

    def home(self, trial, repeat):
        self.y = 100 * trial + 1000 * repeat

    def advance(self, u):
        self.y += 1
        return np.array([[self.y]], float)


@pytest.mark.parametrize("home", [None, "HOME"])
def test_it_homes_between_motions_and_only_then(home):
    device = TextDevice(Counter(), make_setup(text={"home": home}), 2, lambda line: None)
    now = 0.0

    def say(line, after=0.002):
        nonlocal now
        now += after
        return device.answer(line, now)

    for length, first in [(SAMPLES, 1), (5, 1001), (SAMPLES, 1001), (SAMPLES, 101)]:
        say("0.5", 0.1)
        if home:
            assert say(home, 0.1) == []
            say("0.5", 0.1)
        answers = [say("2", 0.1 if k in (0, 3) else 0.002) for k in range(length)]
        assert answers == [[str(first + k)] for k in range(length)]
        say("0.5")
