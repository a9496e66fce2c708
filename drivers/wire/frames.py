"""Frames over a connection."""

from collections.abc import Sequence

from drivers.protocol.framing import Splitter, stuff
from drivers.wire.address import MqttAddress, SerialAddress
from drivers.wire.faults import LinkFaults
from drivers.wire.transport import Connection


def host_connection(address: SerialAddress | MqttAddress) -> Connection:
    """Return the host's unopened end of a link."""
    if isinstance(address, SerialAddress):
        from drivers.wire.serial.connection import SerialConnection
        from drivers.wire.serial.remote import port_at

        return SerialConnection(port_at(address))
    from drivers.wire.mqtt.connection import MqttConnection

    return MqttConnection(address, publish=address.to_device, subscribe=address.from_device)


class Link:
    """`faults`, if given, damages what goes out and what comes in, in that order."""

    def __init__(
        self, connection: Connection, faults: tuple[LinkFaults, LinkFaults] | None = None
    ) -> None:
        self.connection = connection
        self._faults = faults
        self._splitter = Splitter()
        self._mid_frame = True

    def send(self, frames: Sequence[bytes]) -> None:
        if not frames:
            return
        if self.connection.stream:
            packets = [stuff(frame) for frame in frames]
            if self._mid_frame:
                packets[0], self._mid_frame = b"\0" + packets[0], False
            frames = packets
        self.connection.send(self._disturb(frames, 0))

    def discard(self) -> None:
        """Clear the way, so that the next frame waits behind nothing."""
        self.connection.discard()
        self._mid_frame = True

    def receive(self, timeout: float) -> Sequence[bytes]:
        packets = self._disturb(self.connection.receive(timeout), 1)
        return self._splitter.split(b"".join(packets)) if self.connection.stream else packets

    def _disturb(self, packets: Sequence[bytes], direction: int) -> Sequence[bytes]:
        if self._faults is None:
            return packets
        return [each for packet in packets for each in self._faults[direction].disturb(packet)]
