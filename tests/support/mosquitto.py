"""A real mosquitto on a free loopback port."""

import contextlib
import getpass
import os
import shutil
import signal
import socket
import subprocess

from tests.support.cli import wait_until

USERNAME, PASSWORD = "lab", "c0rrect horse"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def _run(folder, command, *more):
    subprocess.run([*command.split(), *more], cwd=folder, check=True, capture_output=True)


def make_certificate(folder, name, host="127.0.0.1", signer=None):
    """Write NAME.crt and NAME.key, self-signed by default, and return the certificate's path."""
    _run(
        folder,
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        f"-subj /CN={name} -addext subjectAltName=IP:{host} -keyout {name}.key -out {name}.crt",
        *(["-CA", f"{signer}.crt", "-CAkey", f"{signer}.key"] if signer else []),
    )
    return folder / f"{name}.crt"


class Broker:
    """A context manager. `env` holds the variables that a client needs; `extra` adds settings."""

    def __init__(self, folder, tls=False, password=False, certified="127.0.0.1", extra=()):
        self.port, self.env, self._tls = free_port(), {}, tls
        self._config, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        self._process = None
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        lines += [f"allow_anonymous {str(not password).lower()}", *extra]
        if tls:
            self.env["SETILC_MQTT_CA"] = str(make_certificate(folder, "lab"))
            certificate = make_certificate(folder, "broker", certified, signer="lab")
            lines += [f"certfile {certificate}", f"keyfile {folder / 'broker.key'}"]
        if password:
            _run(folder, "mosquitto_passwd -b -c passwords", USERNAME, PASSWORD)
            lines.append(f"password_file {folder / 'passwords'}")
            self.env |= {"SETILC_MQTT_USERNAME": USERNAME, "SETILC_MQTT_PASSWORD": PASSWORD}
        self._config.write_text("\n".join(lines) + "\n")

    def url(self, name="rig"):
        return f"{'mqtts' if self._tls else 'mqtt'}://127.0.0.1:{self.port}/{name}"

    def start(self):
        program = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
        assert program, "mosquitto is not installed"
        with self._log.open("w") as log:
            self._process = subprocess.Popen([program, "-c", self._config], stdout=log, stderr=log)
        wait_until(self._running)

    def kill(self):
        self._process.kill()
        self._process.wait()

    @contextlib.contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def restart(self):
        self.kill()
        self.start()

    def _running(self):
        log = self._log.read_text()
        assert self._process.poll() is None, log
        return " running" in log

    def __enter__(self):
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(lambda: self._process and self.kill())
            self.start()
            on_failure.pop_all()
        return self

    def __exit__(self, *error):
        self.kill()
