import contextlib
import json
import socket

import pytest

import setilc
from drivers.wire.address import parse_address
from drivers.wire.mqtt.connection import MqttConnection
from tests.support.cli import wait_until
from tests.support.devices import tripler
from tests.support.live_runs import tripler_experiment, two_by_three
from tests.support.mosquitto import Broker


@contextlib.contextmanager
def dashboard(url):
    """Give a function that returns the messages of one type so far."""
    address, heard = parse_address(url), []

    def messages(type_):
        heard.extend(map(json.loads, connection.receive(0)))
        return [message for message in heard if message["type"] == type_]

    with contextlib.closing(MqttConnection(address, "unused", address.name)) as connection:
        connection.open()
        yield messages


def test_a_dashboard_hears_every_trial_and_the_end(tmp_path):
    with Broker(tmp_path) as broker, dashboard(url := broker.url("lab/pair")) as messages:
        run = setilc.run(two_by_three(), tmp_path / "run.ilc", publish=url)
        wait_until(lambda: "finished" in [m["state"] for m in messages("state")])
        for key in ("trial", "max_error", "rms_error", "max_input", "output_rms", "learned_from"):
            assert [m[key] for m in messages("trial")] == [t[key] for t in run.summary()["trials"]]
        assert [m["message"] for m in messages("event")] == [e.message for e in run.events]
        assert all(m["simulated"] for m in messages("state") + messages("trial"))
        first = messages("state")[0]
        assert (first["name"], first["state"], first["trials"]) == ("pair", "running", 8)


def test_a_broker_that_comes_late_catches_up(tmp_path):
    with Broker(tmp_path) as broker, contextlib.ExitStack() as stack:
        broker.kill()

        def revive(trial):
            if trial.number == 3:
                broker.start()
                messages = stack.enter_context(dashboard(broker.url()))
                wait_until(lambda: messages("state"))

        path = tmp_path / "run.ilc"
        run = setilc.run(two_by_three(), path, publish=broker.url(), on_trial=revive)
    notes = [event.message for event in run.events if event.kind == "watchers"]
    assert run.status == "finished" and notes[0].startswith("Not publishing for now")


def test_trials_do_not_wait_for_a_broker_that_never_answers(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"mqtt://127.0.0.1:{silent.getsockname()[1]}/lab"

        def hang_up(trial):
            # Had a trial waited, the publisher would have given up on this connection by now.
            if trial.number == 7:
                with silent.accept()[0] as link:
                    assert b"MQTT" in link.recv(1000)
                    link.setblocking(False)
                    with pytest.raises(BlockingIOError):
                        link.recv(1000)

        run = setilc.run(two_by_three(), tmp_path / "run.ilc", publish=url, on_trial=hang_up)
    assert (run.status, len(run)) == ("finished", 8)


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("", "Write mqtt://HOST:PORT/TOPIC"),
        ("serial:COM3", "Write mqtt://HOST:PORT/TOPIC"),
        ("mqtt://127.0.0.1:1", "is missing"),
        ("mqtt://127.0.0.1:1/lab/#", "cannot hold"),
        ("mqtt://127.0.0.1:1/rig/to-device", "a rig's own topic"),
        ("http://me:secret@127.0.0.1:1/lab", "SETILC_MQTT_PASSWORD"),
    ],
)
def test_a_bad_url_is_refused_before_anything_moves(tmp_path, url, advice):
    with tripler() as rig, pytest.raises(setilc.InputError, match=advice) as error:
        experiment = tripler_experiment(tmp_path, trials=1)
        setilc.run(experiment, tmp_path / "run.ilc", rig=rig.url, publish=url)
    assert not rig.homed and not list(tmp_path.glob("run*")) and "secret" not in str(error.value)
