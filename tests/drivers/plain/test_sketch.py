"""The manual's Arduino sketch, compiled as it stands and run in simavr."""

import re

import numpy as np

from drivers.rig import Motion
from setilc_core.channels import Channel
from tests.support.text_devices import SAMPLES, PtyDevice, opened
from tests.support.uno import ROOT, Uno, build_sketch


def test_the_manuals_sketch_answers_the_host(tmp_path):
    page = (ROOT / "docs/plain-rigs.md").read_text(encoding="utf-8")
    (sketch := tmp_path / "Lines.ino").write_text(re.search(r"```cpp\n(.*?)```", page, re.S)[1])
    uno = Uno(time_constant=0.05, elf=build_sketch(sketch))
    uno.advance(0.01)

    def answer(line):
        uno.feed(f"{line}\n".encode())
        uno.advance(0.01)
        return uno.drain()

    inputs = (Channel("drive", "V", 0, 5),)
    with PtyDevice(tmp_path, answer) as device, opened(device.url, inputs=inputs) as rig:
        y = rig.play(Motion(0, 0, np.full((SAMPLES, 1), 4.0))).y[:, 0]
    np.testing.assert_allclose(y, 4 * (1 - np.exp(-np.arange(SAMPLES) / 5)), atol=0.05)
    assert uno.gauges.drive == 0
    uno.close()
