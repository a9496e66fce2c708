"""Serial ports across the network, through pyserial's `socket://` and `rfc2217://`."""

import select
import socket
import warnings

import serial

from drivers.wire.address import SerialAddress
from drivers.wire.serial.port import READ_TIMEOUT, SerialPort


def port_at(address: SerialAddress, read_timeout: float = READ_TIMEOUT) -> SerialPort:
    """Return the unopened port, wherever it is."""
    if not address.remote:
        return SerialPort(address, read_timeout)
    kind = SocketPort if address.port.startswith("socket") else Rfc2217Port
    return kind(address, read_timeout)


class RemotePort(SerialPort):
    _socket: socket.socket | None = None

    def open(self) -> None:
        with warnings.catch_warnings():  # pyserial calls Thread.setDaemon.
            warnings.simplefilter("ignore", DeprecationWarning)
            super().open()
        self._socket = link = self._serial._socket  # type: ignore[attr-defined]
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def discard_output(self) -> None:
        """TCP takes nothing back, and a server's purge would hold up the STOP that follows it."""

    def close(self) -> None:
        super().close()
        if self._socket:  # pyserial leaves it open if the server has hung up.
            self._socket.close()

    def _drain(self) -> None:
        """TCP sends what it holds after the close."""

    def _advice(self, error: Exception) -> str:
        reason = str(error).rpartition(f"{self._serial.port}: ")[2].partition(" [<")[0]
        if "RFC2217" in reason:
            return (
                "the server does not agree to RFC 2217 at this baud rate. If it passes bytes on "
                "as they are, write socket:// in place of rfc2217://."
            )
        return f"{reason}. Check the host and the port, and that no other program is connected."


class SocketPort(RemotePort):
    def _unopened(self) -> serial.Serial:
        return serial.serial_for_url(self._name, timeout=0, write_timeout=2, do_not_open=True)

    def read(self) -> bytes:
        """pyserial cannot tell how much has come, and with a timeout it waits for all."""
        with self._guard():
            select.select([self._serial], [], [], self._read_timeout)
            return self._serial.read(65536)


class Rfc2217Port(RemotePort):
    def _unopened(self) -> serial.Serial:
        # Many servers never confirm the modem lines, which no rig here uses.
        return serial.serial_for_url(
            f"{self._name}?ign_set_control",
            baudrate=self._baud,
            timeout=self._read_timeout,
            do_not_open=True,
        )
