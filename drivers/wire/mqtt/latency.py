"""Short cuts to the paho client inside aiomqtt, each of which takes a delay out of a message."""

import socket
from collections.abc import Sequence

import aiomqtt

_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)


def publish_now(client: aiomqtt.Client, topic: str, packets: Sequence[bytes]) -> None:
    """Write to the socket at once, where aiomqtt takes four turns of its loop for each message.

    What the socket does not take is left to the loop, as is all that follows until it has gone.
    """
    paho = client._client
    paho.on_publish = None
    hand_to_loop, direct = paho.on_socket_register_write, not paho.want_write()
    if direct:
        paho.on_socket_register_write = None  # Without this callback, paho does its own writing.
    for packet in packets:
        paho.publish(topic, packet)
    paho.on_socket_register_write = hand_to_loop
    if direct and hand_to_loop and paho.want_write() and (link := paho.socket()):
        hand_to_loop(paho, None, link)
    acknowledge_promptly(client)


def acknowledge_promptly(client: aiomqtt.Client) -> None:
    """Switch off Linux's 40 ms delay of acknowledgements, which comes back after any traffic.

    By default mosquitto holds a small message until the one before it is acknowledged.
    """
    link = client._client.socket()
    if _QUICKACK is not None and isinstance(link, socket.socket):
        link.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)
