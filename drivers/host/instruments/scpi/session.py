"""The link to one SCPI instrument. After any failure it is opened afresh, to get back in step."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyvisa
from numpy.typing import NDArray

from setilc_core import interrupts
from setilc_core.errors import InputError, RigError, TrialFailed

LONGEST_QUEUE = 40
"""No instrument keeps more errors than this."""


class Session:
    def __init__(self, role: str, resource: str) -> None:
        self.name, self._address = f"The {role} at {resource}", resource
        self.timeout = 5.0
        self._resource: Any = None
        self._spoiled = False

    def send(self, commands: Iterable[str]) -> None:
        """The answer to one that ends in ? is read, and dropped."""
        for command in commands:
            if command.endswith("?"):
                self.ask(command)
            else:
                with self._talking(command) as resource:
                    resource.write(command)

    def ask(self, query: str) -> str:
        with self._talking(query) as resource:
            # Some instruments end a block with a second line feed.
            return str(resource.query(query).strip() or resource.read().strip())

    def upload(self, command: str, data: NDArray[Any]) -> None:
        with self._talking(command) as resource:
            size = str(data.nbytes)
            resource.write_raw(f"{command}#{len(size)}{size}".encode() + data.tobytes() + b"\n")

    def download(self, query: str, dtype: str) -> NDArray[Any]:
        with self._talking(query) as resource:
            data = np.frombuffer(resource.query_binary_values(query, "B", container=bytes), dtype)
        self.ask("*OPC?")  # It takes up a second line feed, which would spoil the next block.
        return data

    def errors(self) -> str:
        """Empty the instrument's queue of errors, and return the first few."""
        errors = []
        for _ in range(LONGEST_QUEUE):
            answer = self.ask("SYST:ERR?")
            if answer.partition(",")[0].lstrip("+-") == "0":
                break
            errors.append(answer)
        return "; ".join(errors[:3])

    def refusal(self, doing: str, errors: str) -> RigError:
        return RigError(
            f"{self.name} refused {doing}: {errors}. Check the channels' limits and `sample_time` "
            "against what it can do, and its profile against its guide."
        )

    def require_no_error(self, doing: str) -> None:
        if errors := self.errors():
            raise self.refusal(doing, errors)

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(pyvisa.Error, OSError):
                resource.close()

    @contextlib.contextmanager
    def _talking(self, command: str) -> Iterator[Any]:
        # Half a block would make the instrument take the next command, "output off", for data.
        with interrupts.put_off(2 * self.timeout):
            resource = self._resource = self._resource or self._open()
            try:
                resource.timeout = 1000 * self.timeout
                yield resource
            except BaseException as error:
                self.close()
                self._spoiled = True
                if not isinstance(error, Exception):
                    raise
                raise TrialFailed(
                    f"{self.name} failed at {command!r}: {str(error).rstrip('.')}. Check that it "
                    "is on, and its cable."
                ) from error

    def _open(self) -> Any:
        try:
            manager = pyvisa.ResourceManager()
        except (ValueError, OSError) as error:
            fix = 'Install one with pip install "setilc[scpi]".'
            raise InputError(f"PyVISA has no backend: {error} {fix}") from None
        try:
            resource: Any = manager.open_resource(
                self._address, open_timeout=round(1000 * self.timeout)
            )
            resource.read_termination = resource.write_termination = "\n"
            resource.encoding = "latin-1"
            # A new socket starts empty, but USB and GPIB keep what was left unread.
            if self._spoiled and not self._address.upper().endswith("SOCKET"):
                resource.clear()
        except Exception as error:  # pyvisa-py raises the bare class.
            raise TrialFailed(
                f"{self.name} cannot be opened: {str(error).rstrip('.')}. Check that it is on, and "
                "its VISA name, as in TCPIP::HOST::INSTR or USB::0x0957::0x2807::MY1::INSTR."
            ) from error
        return resource
