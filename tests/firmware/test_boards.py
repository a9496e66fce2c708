"""The portable sketch on a model of each board that the manual names."""

import numpy as np
import pytest

from drivers.protocol import messages as m
from setilc_core.channels import Channel
from setilc_core.errors import LimitTripped
from tests.support.cores import BOARDS, modelled
from tests.support.link_sim import Bench, make_setup

each_board = pytest.mark.parametrize("name", BOARDS)


def connected(board, name, **options):
    drive = Channel("drive", "V", 0, BOARDS[name].supply_mv / 1000)
    bench = Bench(board, make_setup(inputs=(drive,), **options))
    bench.connect()
    return bench


@each_board
def test_it_keeps_1_khz_and_its_volts_are_true(name):
    # A core that sleeps is given time for that, and for its idle task's watchdog.
    samples = 5500 if BOARDS[name].sleeps else 1000
    u = np.random.default_rng(0).uniform(0.2, 2.4, (samples, 1))
    with modelled(name) as board:
        recording = connected(board, name).play(u)
        assert (board.readings, board.millivolts) == (samples, 0)
        assert board.lateness < (200 if BOARDS[name].sleeps else 100)
    np.testing.assert_allclose(recording.y, recording.u, atol=0.006)


@pytest.mark.parametrize("name", [name for name in BOARDS if name.startswith("esp32")])
def test_a_voltage_beyond_an_esp32s_converter_is_a_fault_and_no_reading(name):
    with modelled(name) as board, pytest.raises(LimitTripped, match="position reaches"):
        connected(board, name).play(np.full((5, 1), 3.3))


@each_board
def test_the_stop_pin_works_while_no_byte_can_leave(name):
    with modelled(name) as board:
        bench = connected(board, name)
        bench.play(np.ones((600, 1)), until=lambda: board.readings > 5)
        board.tell("clog", 1)
        bench.idle(0.15)
        assert board.millivolts > 900
        board.tell("stop", 1)
        bench.idle(0.002)
        assert board.millivolts == 0
        board.tell("clog", 0)
        bench.idle(0.3)
        assert bench.talk.status.fault == m.Fault.EMERGENCY_STOP
