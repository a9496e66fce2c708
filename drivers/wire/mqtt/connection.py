"""One topic out and one in, through aiomqtt on a thread of its own.

QoS 0 and a clean session mean that neither the broker nor the client keeps anything for later.
"""

import asyncio
import concurrent.futures
import contextlib
import logging
import random
import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence

import aiomqtt

from drivers.wire.address import MqttAddress
from drivers.wire.mqtt import latency, security
from drivers.wire.transport import RECONNECT_DELAY, Connection
from setilc_core.errors import RigError

TIMEOUT = 4
"""Seconds, for each step of connecting and for the keepalive."""
LONGEST_DELAY, LONGEST_AFTER_REFUSAL = 1.0, 30.0
"""The wait between attempts doubles up to these: for an absent broker, and for one that says no."""
LARGEST_PACKET = 65535
_QUIET = logging.Logger("setilc.mqtt", logging.CRITICAL)


class MqttConnection(Connection):
    stream = False

    def __init__(self, address: MqttAddress, publish: str, subscribe: str | None) -> None:
        super().__init__()
        self._address, self._publish, self._subscribe = address, publish, subscribe
        self._client: aiomqtt.Client | None = None
        self._era = 0
        """Packets that were queued in an earlier era are dropped."""
        self._opened: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._closing = asyncio.Event()
        self._thread: threading.Thread | None = None
        self._tls: ssl.SSLContext | None = None

    def open(self) -> None:
        self._username, self._password = security.credentials()
        self._identifier = security.client_id(publisher=self._subscribe is None)
        self._tls = security.tls_context() if self._address.tls else None
        # aiomqtt needs a selector loop, which is not the default on Windows.
        self._loop = asyncio.SelectorEventLoop()
        # It also leaves each failure in a future, which asyncio would print.
        self._loop.set_exception_handler(lambda loop, context: None)
        self._thread = threading.Thread(target=self._run, name="setilc-mqtt", daemon=True)
        self._thread.start()
        while not concurrent.futures.wait([self._opened], 0.1).done:
            pass  # On Windows, Ctrl-C cannot break a wait that has no timeout.
        self._opened.result()

    def send(self, packets: Sequence[bytes]) -> None:
        self._post(self._write, self._era, packets)

    def discard(self) -> None:
        self._era += 1

    def close(self) -> None:
        thread, self._thread = self._thread, None
        if thread:
            self._post(self._closing.set)
            thread.join(1.0)

    def _post(self, work: Callable[..., None], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(work, *arguments)

    def _write(self, era: int, packets: Sequence[bytes]) -> None:
        if self._client and era == self._era:
            latency.publish_now(self._client, self._publish, packets)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stay_connected())

    async def _stay_connected(self) -> None:
        address, delay = self._address, RECONNECT_DELAY
        while not self._closing.is_set():
            began, era = time.monotonic(), self._era
            try:
                await self._connect()
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                where = f"the broker at {address.host}:{address.port}"
                self.problem = f"The connection to {where} failed: {error}."
                if not self._opened.done():
                    advice = security.advice(str(error), address.tls)
                    self._opened.set_exception(RigError(f"{self.problem} {advice}"))
                    return
                # A connection that is cut at once, as for a client id in use, counts as failed.
                if self._era != era and time.monotonic() - began > TIMEOUT:
                    delay = RECONNECT_DELAY
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._closing.wait(), delay * random.uniform(0.8, 1))
                refused = security.is_refusal(str(error))
                delay = min(2 * delay, LONGEST_AFTER_REFUSAL if refused else LONGEST_DELAY)

    async def _connect(self) -> None:
        arrived = self._arrived

        class Inbox(asyncio.Queue[aiomqtt.Message]):
            """Hands each message straight on, so that aiomqtt queues nothing."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                arrived(item)
                latency.acknowledge_promptly(client)

        client = aiomqtt.Client(
            self._address.host,
            self._address.port,
            username=self._username,
            password=self._password,
            identifier=self._identifier,
            clean_session=True,
            keepalive=TIMEOUT,
            timeout=TIMEOUT,
            tls_context=self._tls,
            queue_type=Inbox,
            logger=_QUIET,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        try:
            async with client:
                if self._subscribe and (await client.subscribe(self._subscribe))[0] != 0:
                    raise aiomqtt.MqttError(f"not authorised to read {self._subscribe}")
                self._era += 1
                self._client, self.problem = client, None
                if not self._opened.done():
                    self._opened.set_result(None)
                await self._last(client)
        finally:
            self._client = None
            # aiomqtt leaves the socket open when the broker never completes the handshake.
            if leftover := client._client.socket():
                with contextlib.suppress(ValueError):
                    self._loop.remove_reader(leftover.fileno())
                    self._loop.remove_writer(leftover.fileno())
                leftover.close()

    async def _last(self, client: aiomqtt.Client) -> None:
        """Return when the connection is to be closed, or raise when it is lost."""

        async def watch() -> None:
            await anext(client.messages)

        tasks = [asyncio.create_task(self._closing.wait()), asyncio.create_task(watch())]
        done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in pending:
            task.cancel()
        done.pop().result()

    def _arrived(self, message: aiomqtt.Message) -> None:
        if not message.retain and len(message.payload) <= LARGEST_PACKET:
            self._deliver(message.payload)
