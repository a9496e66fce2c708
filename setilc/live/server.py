"""The runner's server, on loopback only. It answers requests and never sends unasked.

Each connection has a thread, so a watcher that freezes holds up nothing but its own answer.
"""

import contextlib
import json
import secrets
import selectors
import socket
import threading
from collections.abc import Iterator
from pathlib import Path

from setilc.live.address import HOST, Address, announced
from setilc.live.board import Board
from setilc.live.client import ACTIONS, LONGEST_NOTE

MOST_CONNECTIONS = 16
LONGEST_REQUEST = 1024 + 12 * LONGEST_NOTE
"""JSON takes up to 12 bytes for a character."""


@contextlib.contextmanager
def serving(run: Path, board: Board) -> Iterator[None]:
    """Raises OSError if this machine has no loopback, or the notice cannot be written."""
    with contextlib.closing(_Server(board)) as server, announced(run.resolve(), server.address):
        yield


class _Server:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._listener = socket.create_server((HOST, 0))
        self._listener.setblocking(False)
        self.address = Address(self._listener.getsockname()[1], secrets.token_hex(32))
        self._links: dict[socket.socket, bool] = {}
        """Oldest first, with whether each has shown the key."""
        self._lock = threading.Lock()
        self._closed, self._closer = socket.socketpair()
        self._thread = threading.Thread(target=self._accept, name="setilc-live", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closer.close()
        self._thread.join()
        self._closed.close()
        self._listener.close()
        with self._lock:
            for link in list(self._links):
                self._drop(link)

    def _accept(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            selector.register(self._closed, selectors.EVENT_READ)
            while all(ready.fileobj is self._listener for ready, _ in selector.select()):
                with contextlib.suppress(OSError):
                    self._admit(self._listener.accept()[0])

    def _admit(self, link: socket.socket) -> None:
        # The newest connection always gets in, for it may bring an abort.
        with self._lock:
            if len(self._links) >= MOST_CONNECTIONS:
                self._drop(min(self._links, key=self._links.__getitem__))
            self._links[link] = False
        threading.Thread(target=self._serve, args=(link,), name="setilc-watch", daemon=True).start()

    def _drop(self, link: socket.socket) -> None:
        del self._links[link]
        with contextlib.suppress(OSError):
            link.shutdown(socket.SHUT_RDWR)

    def _serve(self, link: socket.socket) -> None:
        malformed = (ValueError, LookupError, TypeError, RecursionError)
        with link, link.makefile("rb") as requests:
            with contextlib.suppress(OSError, *malformed):
                link.setblocking(True)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while line := requests.readline(LONGEST_REQUEST):
                    link.sendall(self._answer(link, line))
            with self._lock:
                self._links.pop(link, None)

    def _answer(self, link: socket.socket, line: bytes) -> bytes:
        request = json.loads(line)
        if not secrets.compare_digest(request["key"], self.address.key):
            raise ValueError("wrong key")
        with self._lock:
            if link in self._links:
                self._links[link] = True
        if "action" not in request:
            return self._board.answer(request["motion"], request["samples"])
        if request["action"] not in (*ACTIONS, "note") or not self._board.live:
            return b"false\n"
        if request["action"] == "note":
            self._board.note(str(request["text"]))
        else:
            self._board.control.request(request["action"], str(request["source"]))
        return b"true\n"
