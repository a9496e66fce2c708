"""The protocols, byte for byte. tests/firmware plays the same transcripts to the C library."""

import struct
from itertools import pairwise

from drivers.protocol import messages as m
from drivers.protocol.framing import Splitter, stuff
from tests.support.link_sim import VECTORS, VECTORS_2, PythonDevice, check_vectors


def test_a_released_host_gets_the_same_answers():
    check_vectors(PythonDevice())


def test_a_host_of_protocol_2_gets_the_same_answers():
    check_vectors(PythonDevice(), VECTORS_2)


def as_written(value, text):
    if not isinstance(value, bytes):
        return value == (float(text) if "." in text else int(text, 0))
    if value.hex() == text or value == text.encode():
        return True
    return ",".join(map(str, struct.unpack(f"<{len(value) // 2}h", value))) == text


def kinds_checked_in(vectors):
    kinds = set()
    for comment, line in pairwise(vectors.read_text().splitlines()):
        if line[:1] in ("<", ">") and "bad CRC" not in comment:
            kind, *fields = comment.partition(" (")[0].split()[1:]
            (frame,) = Splitter().split(packet := bytes.fromhex(line[2:]))
            message = m.decode(frame)
            assert type(message).__name__.upper() == kind
            for name, text in (field.split("=") for field in fields):
                assert as_written(getattr(message, name), text), (comment, name)
            assert stuff(m.encode(message)) == packet
            kinds.add(kind)
    return kinds


def test_each_frame_means_what_it_did_in_both_directions():
    kinds = kinds_checked_in(VECTORS)
    assert len(kinds) == 15
    assert kinds_checked_in(VECTORS_2) - kinds == {"NEWEST", "FETCH", "RAMP", "TOLERATE"}
