"""Frames, messages, and the vectors that the specification publishes."""

import re
import struct
import tracemalloc
import zlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.protocol import messages as m
from drivers.protocol.framing import Splitter, stuff
from drivers.rig import Motion
from tests.support.link_sim import VECTORS, Bench, PythonDevice, check_vectors, make_input

SPECIFICATION = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")


def crc_by_the_specification(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xEDB88320 * (crc & 1)
    return crc ^ 0xFFFFFFFF


def on_the_line(body):
    frame = body + struct.pack("<I", crc_by_the_specification(body))
    return b"".join(bytes([len(piece) + 1]) + piece for piece in frame.split(b"\0")) + b"\0"


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_specification_quotes_the_vectors_and_lists_every_message():
    assert VECTORS.read_text().startswith(SPECIFICATION.split("```text\n")[-1].rstrip("`\n"))
    for kind, (code, _) in m._LAYOUTS.items():
        name = kind.__name__.upper()
        assert re.search(rf"`{code:02x}` \| {name}|{name}\W+`{code:02x}`", SPECIFICATION), name


def test_the_vectors_tell_a_wrong_device_apart():
    with pytest.raises(AssertionError):
        check_vectors(PythonDevice(token=0x1001))


@pytest.mark.parametrize(
    ("layout", "fields"),
    [
        ("", (0x01, 1)),
        ("B", (0x02, 3, 1)),
        ("I", (0x03, 5, 0)),
        ("3s", (0x04, 4, b"\0\xff\0")),
        ("BIIhh", (0x05, 0x1003, 0, 0, 2, -300, 0)),
        ("", (0x06, 0xCAFE0001)),
        ("IIII", (0x10, 0x1000, 0xCAFE0001, 500, 3000, 1000)),
        ("Bhh", (0x11, 0x1001, 1, -900, 900)),
        ("B", (0x12, 0x1004, 6)),
        ("IIII", (0x13, 0x1002, 4, 10, 7, 0)),
        ("5BH6I6s", (0x81, 1, 1, 0, 1, 1, 1, 64, 256, 128, 11520, 1000, 500, 10**6, b"vector")),
        ("Bffhhh", (0x82, 3, 1, 2**-7, 0, -2000, 2000, 0)),
        ("IIIIBBBh", (0x83, 0, 0x1004, 0xCAFE0001, 3000, 1, 0, 6, 1, 902)),
        ("BIIhhh", (0x85, 0x1003, 0, 4, 1, 512, -600, 0)),
    ],
)
def test_frames_built_from_the_specification_alone_are_among_the_vectors(layout, fields):
    assert crc_by_the_specification(b"123456789") == 0xCBF43926
    assert on_the_line(struct.pack("<BI" + layout, *fields)).hex() in VECTORS.read_text().split()


@given(st.lists(st.binary(min_size=1, max_size=600)), st.integers(1, 700))
def test_frames_survive_any_cutting_of_the_stream(frames, size):
    stream, splitter = b"".join(map(stuff, frames)), Splitter(600)
    pieces = [stream[i : i + size] for i in range(0, len(stream), size)]
    assert [frame for piece in pieces for frame in splitter.split(piece)] == frames


@pytest.mark.parametrize("size", [64, 253, 254, 255, 508, 65535])
@pytest.mark.parametrize("fill", [b"\0", b"\x55"])
def test_a_frame_of_exactly_the_largest_size_passes(size, fill):
    splitter, packet = Splitter(size), stuff(fill * size)
    assert splitter.split(packet[:-1]) + splitter.split(packet[-1:]) == [fill * size]


@settings(max_examples=300)
@given(st.lists(st.binary(max_size=300)))
def test_the_decoder_takes_any_bytes_and_then_reads_the_next_frame(chunks):
    splitter = Splitter(64)
    for chunk in chunks:
        assert all(m.decode(frame) is None for frame in splitter.split(chunk))
    frames = splitter.split(b"\0" + stuff(m.encode(m.Hello(7))))
    assert m.decode(frames[-1]) == m.Hello(7)


def test_the_decoder_holds_little_of_an_endless_frame():
    splitter, chunk = Splitter(), b"\x01" * 50_000
    tracemalloc.start()
    for _ in range(1000):
        splitter.split(chunk)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000
    assert splitter.split(b"\0") == [b""]


def test_every_flipped_bit_is_noticed():
    frame = int.from_bytes(m.encode(m.Start(5, 100, 0, 1, 0)))
    assert not any(m.decode((frame ^ 1 << bit).to_bytes(25)) for bit in range(200))


CODES = [1, 2, 3, 4, 5, 6, 0x10, 0x11, 0x12, 0x13, 0x81, 0x82, 0x83, 0x84, 0x85, 0x7F]
NONSENSE = st.tuples(
    st.sampled_from(CODES), st.sampled_from([0, 1, 4, 9, 10, 11, 16, 21]), st.binary(min_size=21)
)


@settings(max_examples=15)
@given(st.lists(NONSENSE, min_size=20, max_size=40))
def test_nonsense_with_a_good_crc_and_token_crashes_neither_side(bodies):
    bench = Bench(PythonDevice(byte_rate=10**5), baud=10**6)
    bench.connect()
    motion = bench.host.play(Motion(0, 0, make_input(600)))
    bench.run(motion, until=lambda: bench.device.drive)
    for code, size, data in bodies:
        frame = sealed(struct.pack("<BI", code, bench.talk.status.token) + data[:size])
        bench.device.feed(stuff(frame))
        bench.talk.receive(frame)
        bench.step()
    bench.kill(bench.talk)
    bench.idle(0.6)
    assert (bench.device.starts, bench.device.drive) == (1, 0)
