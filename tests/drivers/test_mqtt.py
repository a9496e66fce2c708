"""What only a broker can do to a run: TLS, passwords, retained messages and restarts."""

import contextlib
import socket
import ssl
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from paho.mqtt import publish

from drivers.protocol import messages as m
from drivers.rig import Motion
from drivers.wire.address import parse_address
from drivers.wire.mqtt.connection import MqttConnection
from setilc_core.errors import InputError, RigError
from tests.support.cli import wait_until
from tests.support.devices import opened, random_input, tripler
from tests.support.mosquitto import Broker, make_certificate

U = random_input(1000)


@pytest.fixture
def use(monkeypatch):
    for name in ("USERNAME", "PASSWORD", "CA", "CERT", "KEY", "CLIENT_ID"):
        monkeypatch.delenv(f"SETILC_MQTT_{name}", raising=False)
    return lambda env: [monkeypatch.setenv(name, str(value)) for name, value in env.items()]


def run_a_trial(url):
    with tripler(url), opened(url) as rig:
        return np.array_equal(rig.play(Motion(0, 0, U)).y, 3 * U)


def refusal(url, kind=RigError):
    with pytest.raises(kind) as error, opened(url):
        pass
    return str(error.value)


@contextlib.contextmanager
def listening(url):
    address = parse_address(url)
    connection = MqttConnection(address, publish=address.to_device, subscribe=address.to_device)
    with contextlib.closing(connection):
        connection.open()
        yield connection


@pytest.mark.parametrize(("tls", "password"), [(True, False), (False, True), (True, True)])
def test_a_trial_with_tls_and_a_password(tmp_path, use, tls, password):
    with Broker(tmp_path, tls, password) as broker:
        use(broker.env)
        assert run_a_trial(broker.url())


def test_a_client_certificate(tmp_path, use):
    certificate = make_certificate(tmp_path, "client")
    settings = ["require_certificate true", f"cafile {certificate}"]
    with Broker(tmp_path, tls=True, extra=settings) as broker:
        use(broker.env | {"SETILC_MQTT_CERT": certificate})
        assert "cannot load" in refusal(broker.url(), InputError)
        use({"SETILC_MQTT_KEY": tmp_path / "client.key"})
        assert run_a_trial(broker.url())


def test_a_wrong_password_is_named_but_not_shown(tmp_path, use):
    with Broker(tmp_path, password=True) as broker:
        assert "SETILC_MQTT_PASSWORD" in refusal(broker.url())
        use(broker.env | {"SETILC_MQTT_PASSWORD": "hunter2"})
        message = refusal(broker.url())
    assert "SETILC_MQTT_PASSWORD" in message
    assert "hunter2" not in message


def test_an_unknown_certificate_is_refused(tmp_path, use):
    with Broker(tmp_path, tls=True) as broker:
        assert "SETILC_MQTT_CA" in refusal(broker.url())
        use({"SETILC_MQTT_CA": tmp_path / "absent.crt"})
        assert "absent.crt" in refusal(broker.url(), InputError)


def test_a_labs_own_authority_is_accepted_where_python_is_strict(tmp_path, use, monkeypatch):
    def as_in_python_3_13(**arguments):
        context = create(**arguments)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    create = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    with Broker(tmp_path, tls=True) as broker:
        use(broker.env)
        assert run_a_trial(broker.url())
        strict = ssl.create_default_context(cafile=broker.env["SETILC_MQTT_CA"])
        with (
            socket.create_connection(("127.0.0.1", broker.port)) as link,
            pytest.raises(ssl.SSLCertVerificationError, match="key usage"),
        ):
            strict.wrap_socket(link, server_hostname="127.0.0.1")


def test_a_broker_that_wants_a_certain_client_id(tmp_path, use):
    with Broker(tmp_path, extra=["clientid_prefixes bench-"]) as broker:
        refusal(broker.url())
        use({"SETILC_MQTT_CLIENT_ID": "bench-7"})
        with listening(broker.url()):
            assert " as bench-7 " in (tmp_path / "mosquitto.log").read_text()


def test_a_login_that_is_refused_later_is_tried_ever_more_seldom(tmp_path, use):
    with Broker(tmp_path, password=True) as broker:
        use(broker.env)
        with listening(broker.url()):
            (tmp_path / "passwords").write_text("")
            broker.restart()
            time.sleep(2)
    assert 1 <= (tmp_path / "mosquitto.log").read_text().count("New connection") <= 6


def test_a_certificate_for_another_host_is_refused(tmp_path, use):
    with Broker(tmp_path, tls=True, certified="127.0.0.2") as broker:
        use(broker.env)
        assert "mismatch" in refusal(broker.url())


def test_a_port_where_no_broker_listens():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        assert "that the broker runs" in refusal(f"mqtt://127.0.0.1:{reserved.getsockname()[1]}/a")


def test_a_server_that_never_answers(monkeypatch):
    monkeypatch.setattr("drivers.wire.mqtt.connection.TIMEOUT", 1)
    with socket.create_server(("127.0.0.1", 0)) as server:
        assert "timed out" in refusal(f"mqtt://127.0.0.1:{server.getsockname()[1]}/a")


def test_a_retained_message_is_not_delivered(tmp_path):
    with Broker(tmp_path) as broker:
        publish.single("rig/to-device", b"old", 1, True, "127.0.0.1", broker.port)
        with listening(broker.url()) as connection:
            connection.send([b"new"])
            assert connection.receive(30) == [b"new"]


def test_stale_and_retained_commands_start_nothing(tmp_path):
    with Broker(tmp_path) as broker, listening(broker.url()) as spy:
        with tripler(broker.url()) as device, opened(device.url) as rig:
            rig.play(Motion(0, 0, U))
            heard = spy.receive(30)
            wait_until(lambda: heard.extend(spy.receive(0)) or len(heard[-1]) == 13)
            assert any(isinstance(m.decode(frame), m.Start) for frame in heard)
            stale = [("rig/to-device", frame, 1, True) for frame in heard]
            stale += [each for each in stale if isinstance(m.decode(each[1]), m.Start)]
            publish.multiple(stale, "127.0.0.1", broker.port)
            assert np.array_equal(rig.play(Motion(1, 0, U)).y, 3 * U + 1)
        assert device.homed == [(0, 0), (1, 0)]
        with tripler(broker.url()) as rebooted:
            publish.multiple(stale, "127.0.0.1", broker.port)
            with opened(rebooted.url):
                assert rebooted.homed == []


def test_a_trial_rides_through_a_broker_restart(tmp_path):
    u = random_input(1500)
    with (
        Broker(tmp_path) as broker,
        tripler(broker.url(), fast=False) as device,
        ThreadPoolExecutor() as pool,
        opened(device.url, len(u), watchdog=10) as rig,
    ):
        playing = pool.submit(rig.play, Motion(0, 0, u))
        wait_until(lambda: device.played > 100)
        broker.restart()
        assert np.array_equal(playing.result(30).y, 3 * u)
        assert device.homed == [(0, 0)]


def test_nothing_sent_during_an_outage_arrives_after_it(tmp_path):
    with Broker(tmp_path) as broker, listening(broker.url()) as connection:
        broker.kill()
        wait_until(lambda: connection.problem)
        connection.send([b"start"])
        broker.start()
        wait_until(lambda: connection.problem is None)
        connection.send([b"later"])
        assert connection.receive(30) == [b"later"]


@pytest.mark.parametrize("tls", [False, True])
def test_what_a_full_socket_does_not_take_follows_in_order(tmp_path, use, tls):
    packets, got = [bytes([i % 256]) * 60_000 for i in range(400)], []
    with Broker(tmp_path, tls) as broker:
        use(broker.env)
        with listening(broker.url()) as connection:
            with broker.frozen():
                connection.send(packets[:300])
                wait_until(connection._client._client.want_write)
                connection.send(packets[300:])
            wait_until(lambda: got.extend(connection.receive(0.1)) or len(got) == 400)
    assert got == packets


def test_a_second_host_is_refused_while_the_first_is_idle(tmp_path):
    with Broker(tmp_path) as broker, tripler(broker.url()) as device, opened(device.url) as rig:
        assert "in use by another host" in refusal(device.url)
        assert np.array_equal(rig.play(Motion(0, 0, U)).y, 3 * U)


@pytest.mark.parametrize("lag", [0, 0.1])
def test_two_devices_under_one_name_are_noticed(tmp_path, lag):
    with Broker(tmp_path) as broker, tripler(broker.url()), tripler(broker.url()) as slow:
        send = slow.server.end.connection.send
        slow.server.end.connection.send = lambda packets: time.sleep(lag) or send(packets)
        with pytest.raises(RigError, match="Two devices"), opened(broker.url()) as rig:
            wait_until(lambda: rig.play(Motion(0, 0, U)) is None)
