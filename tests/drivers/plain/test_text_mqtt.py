import contextlib
import threading

import numpy as np
import paho.mqtt.client as mqtt
import pytest

from setilc_core.errors import RigError, TrialFailed
from tests.support.cli import wait_until
from tests.support.mosquitto import Broker
from tests.support.plain_rigs import stopping
from tests.support.text_devices import RAMP, opened


@contextlib.contextmanager
def paho_device(broker, answer):
    """A device on the documented topics. It leaves each reply retained, as careless ones do."""
    heard, ready = [], threading.Event()

    def on_message(client, _, message):
        heard.append(message.payload.decode())
        if (reply := answer(float(message.payload))) is not None:
            client.publish("lab/rig/from-device", str(reply), retain=True)

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("lab/rig/to-device")
    client.on_subscribe = lambda *_: ready.set()
    client.on_message = on_message
    client.reconnect_delay_set(1, 1)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        assert ready.wait(30)
        client.publish("lab/rig/from-device", "99", qos=1, retain=True).wait_for_publish(30)
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


def test_a_retained_reply_is_no_sign_of_life(tmp_path):
    with Broker(tmp_path) as broker, paho_device(broker, lambda u: None):
        url = broker.url("lab/rig") + "?protocol=text"
        with pytest.raises(RigError, match="did not answer"), opened(url, watchdog=0.5, retry=0):
            pass


@pytest.mark.parametrize(
    ("stop", "after"), [("jump", [0.5]), ("ramp", [0.5, 1, 1.5, 2, 2.5, 3])], ids=["jump", "ramp"]
)
def test_after_a_broker_restart_only_the_stop_is_sent(tmp_path, stop, after):
    def answer(u):
        return None if u == 3 and heard.count("3\n") == 1 else 3 * u

    def restart():
        wait_until(lambda: "3\n" in heard)
        broker.restart()

    with Broker(tmp_path) as broker, paho_device(broker, answer) as heard:
        (thread := threading.Thread(target=restart)).start()
        url, inputs = broker.url("lab/rig") + "?protocol=text", stopping(stop).inputs
        with opened(url, inputs=inputs, watchdog=1, retry=30) as rig:
            with pytest.raises(TrialFailed, match="sample 8") as caught:
                rig.play(RAMP)
            thread.join()
            assert "by hand" not in str(caught.value)
            assert sorted(set(map(float, heard[heard.index("3\n") + 1 :]))) == after
            np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
