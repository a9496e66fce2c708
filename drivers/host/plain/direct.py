"""A serial port that the sample loop reads and writes itself.

With no thread in between, a sample leaves when its lateness is measured, and a busy computer has
fewer chances to delay it.
"""

import time
from collections.abc import Sequence

from drivers.host.plain.clock import NAP
from drivers.wire.address import DEFAULT_BAUD, MqttAddress, SerialAddress
from drivers.wire.frames import host_connection
from drivers.wire.serial.port import PortLost, SerialPort
from drivers.wire.serial.remote import port_at
from drivers.wire.transport import RECONNECT_DELAY, Connection


def text_connection(address: SerialAddress | MqttAddress) -> Connection:
    """Return the host's unopened end of a link to a text device."""
    return DirectSerial(address) if isinstance(address, SerialAddress) else host_connection(address)


class DirectSerial(Connection):
    """For one thread. It reconnects during `receive`, which waits one NAP at most."""

    stream = True

    def __init__(self, address: SerialAddress) -> None:
        super().__init__()
        self._port = port_at(address, read_timeout=NAP)
        self.byte_rate = (address.baud or DEFAULT_BAUD) // 10

    def open(self) -> None:
        self._port.open()

    def send(self, packets: Sequence[bytes]) -> None:
        try:
            if self.problem is None:
                self._port.write(b"".join(packets))
        except PortLost as error:
            self._lose(error)

    def receive(self, timeout: float) -> list[bytes]:
        try:
            if self.problem is not None and timeout > 0:
                time.sleep(RECONNECT_DELAY)
                self._port.open()
                self.problem = None
            elif self.problem is None and (timeout > 0 or self._port.waiting()):
                return [data] if (data := self._port.read()) else []
        except PortLost as error:
            self._lose(error)
        return []

    def discard(self) -> None:
        """Nothing is queued, and a line that was cut short could be read as another number."""

    def avoid_reset(self) -> None:
        if isinstance(self._port, SerialPort):
            self._port.avoid_reset()

    def close(self) -> None:
        self._port.close()

    def _lose(self, error: PortLost) -> None:
        # A port that is held open comes back under another name when it is plugged in.
        self.problem = str(error)
        self._port.close()
