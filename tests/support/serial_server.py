"""A serial server on a free loopback port, in front of a pty."""

import contextlib
import os
import select
import socket
import threading
from types import SimpleNamespace

import serial
from serial import rfc2217


def _relay(client, port, scheme, settings, done):
    manager = None
    if scheme == "rfc2217":
        manager = rfc2217.PortManager(settings, SimpleNamespace(write=client.sendall))
    while not done.is_set():
        for end in select.select([client, port], [], [], 0.02)[0]:
            if end is client:
                if not (data := client.recv(4096)):
                    return
                port.write(b"".join(manager.filter(data)) if manager else data)
            else:
                data = os.read(port.fileno(), 4096)
                client.sendall(b"".join(manager.escape(data)) if manager else data)


@contextlib.contextmanager
def serial_server(scheme, url):
    """Give an object with the server's `url`, the line's `settings`, and `hang_up()`."""
    path, _, query = url.removeprefix("serial:").partition("?")
    done, clients = threading.Event(), []

    def serve():
        while not done.is_set():
            with contextlib.suppress(OSError), listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                clients.append(client)
                _relay(client, port, scheme, settings, done)

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        serial.Serial(path) as port,
        serial.serial_for_url("loop://") as settings,  # A pty has no modem lines.
    ):
        listener.settimeout(0.02)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield SimpleNamespace(
                url=f"{scheme}://127.0.0.1:{listener.getsockname()[1]}?{query}",
                settings=settings,
                hang_up=lambda: clients[-1].shutdown(socket.SHUT_RDWR),
            )
        finally:
            done.set()
            thread.join()
