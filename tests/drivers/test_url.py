import subprocess
import sys

import pytest

from drivers.host.connect import check_url
from drivers.wire.address import MqttAddress, SerialAddress, parse_address
from setilc_core.errors import InputError


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("serial:COM3", SerialAddress("COM3")),
        (r"serial:\\.\COM12?baud=9600", SerialAddress(r"\\.\COM12", 9600)),
        ("serial:/dev/ttyACM0?baud=115200", SerialAddress("/dev/ttyACM0", 115200)),
        ("serial:///dev/ttyACM0", SerialAddress("/dev/ttyACM0")),
        ("serial:/dev/by-path/pci-0000:00:14.0", SerialAddress("/dev/by-path/pci-0000:00:14.0")),
        ("mqtt://localhost/lab/stage/", MqttAddress("localhost", 1883, "lab/stage")),
        ("mqtts://[::1]/my%20rig", MqttAddress("::1", 8883, "my rig", tls=True)),
        ("MQTT://localhost:99/a?protocol=framed", MqttAddress("localhost", 99, "a")),
    ],
)
def test_addresses(url, address):
    assert parse_address(url) == address


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("", "not the URL"),
        ("tcp://localhost:1/a", "not the URL"),
        ("COM3", "Write serial:COM3"),
        ("/dev/ttyUSB0", "Write serial:/dev/ttyUSB0"),
        ("serial:", "port is missing"),
        ("serial:COM3?baud=fast", "baud must"),
        ("serial:COM3?baud=0", "baud must"),
        ("serial:COM3?baud=", "baud must"),
        ("serial:COM3?baudrate=9600", "'baudrate' is not an option"),
        ("serial:COM3?baud=9600&baud=300", "twice"),
        ("serial:COM3?protocol=morse", "protocol must"),
        ("serial:COM3\n", "control character"),
        ("mqtt://localhost", "name is missing"),
        ("mqtt:///rig", "host is missing"),
        ("mqtt://localhost:0/rig", "port is missing"),
        ("mqtt://localhost:99999/rig", "malformed"),
        ("mqtt://a..b/rig", "malformed"),
        ("mqtt://[::1/rig", "malformed"),
        ("mqtt://localhost/lab/#", r"\+ or #"),
        ("mqtt://localhost/a#b", r"\+ or #"),
        ("mqtt://localhost/+/rig", r"\+ or #"),
        ("mqtt://localhost/%23", r"\+ or #"),
        ("mqtt://localhost/$SYS", "start with"),
        ("mqtt://localhost/a%00", "topic"),
    ],
)
def test_a_malformed_url_is_refused(url, words):
    with pytest.raises(InputError, match=words):
        check_url(url)


@pytest.mark.parametrize(
    "url",
    [
        "mqtt://me:hunter2@localhost/rig",
        "mqtts://me:hunter2/#?@localhost:x/rig",
        "mqt://me:hunter2@localhost/rig",
        "mqtt:me:hunter2@localhost/rig",
        "me:hunter2@localhost/rig",
        "mqtt://localhost/rig?password=hunter2",
        "mqtt://localhost/rig?key=hunter2",
    ],
)
def test_a_password_is_refused_and_not_repeated(url):
    with pytest.raises(InputError) as error:
        check_url(url)
    assert "hunter2" not in str(error.value)


def test_checking_a_url_imports_no_driver():
    script = (
        "import sys; from drivers.host.connect import check_url\n"
        "for url in ('emulator', 'manual', 'serial:COM3', 'mqtt://localhost/a'): check_url(url)\n"
        "assert not {'numpy', 'serial', 'aiomqtt'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
