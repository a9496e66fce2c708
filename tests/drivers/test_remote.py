"""Serial ports across the network, on servers of our own on the loopback."""

import socket

import numpy as np
import pytest

import setilc
from drivers.rig import Motion
from drivers.wire.address import SerialAddress, parse_address
from setilc_core.errors import InputError, RigError
from tests.support.devices import emulate, opened, random_input, tripler
from tests.support.serial_server import serial_server

SCHEMES = ["socket", "rfc2217"]
U = random_input(2000)
LAG = """
sample_time: 0.05
samples: 8
trials: 2
inputs: [{name: drive, min: -9, max: 9}]
model: {A: [[0.5]], B: [[1]], C: [[1]]}
reference: [t]
law: {type: gain, Gamma: [[0.3]]}
rig: {max_late: 1, watchdog: 3}
"""


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_framed_device_plays_exactly_and_again_after_the_server_hangs_up(scheme):
    with (
        tripler() as device,
        serial_server(scheme, device.url + "?baud=57600") as server,
        opened(server.url) as rig,
    ):
        assert np.array_equal(rig.play(Motion(0, 0, U)).y, 3 * U)
        server.hang_up()
        assert np.array_equal(rig.play(Motion(1, 0, U)).y, 3 * U + 1)
        assert scheme == "socket" or server.settings.baudrate == 57600


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_text_device_gives_the_bits_of_the_emulator(scheme, tmp_path):
    experiment = tmp_path / "lag.yaml"
    experiment.write_text(LAG)
    with (
        emulate(experiment, "--link", "serial:pty?protocol=text") as device,
        serial_server(scheme, device.url) as server,
        setilc.run(experiment, tmp_path / "remote.ilc", rig=server.url) as remote,
        setilc.run(experiment, tmp_path / "local.ilc") as local,
    ):
        assert np.array_equal(remote.y, local.y)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_port_where_no_server_listens(scheme):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"{scheme}://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(RigError, match=r"refused\. Check the host and the port"), opened(url):
            pass


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("socket://localhost:4001", SerialAddress("socket://localhost:4001")),
        ("serial:socket://[::1]:1/?protocol=text", SerialAddress("socket://[::1]:1", None, "text")),
        (
            "RFC2217://localhost:2?baud=300&ign_set_control",
            SerialAddress("rfc2217://localhost:2", 300),
        ),
    ],
)
def test_addresses(url, address):
    assert parse_address(url) == address


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("socket://localhost", "a host and a port"),
        ("socket:4001", "a host and a port"),
        ("rfc2217://localhost:1/ttyS0", "no path"),
        ("socket://localhost:x", "malformed"),
        ("serial:socket://me:hunter2@localhost:1", "holds a user name"),
        ("socket://localhost:1?logging=debug", "not an option"),
        ("socket://localhost:1?emulated=1", "only protocol=text"),
    ],
)
def test_a_malformed_url_is_refused(url, words):
    with pytest.raises(InputError, match=words):
        parse_address(url)
