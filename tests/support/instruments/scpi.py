"""A generator and a scope on loopback sockets, in Keysight's or Rigol's dialect.

They take only the commands listed here, and queue an error for any other.
"""

import contextlib
import re
import socketserver
import threading
import time

import numpy as np
from scipy.signal import lfilter

from tests.support.instruments import CABLE

NUMBER = r"[-+.0-9eE]+"
SWITCH = "ON|OFF|0|1"


class Instrument:
    """`settings` maps each header that it knows to the values that it takes."""

    def __init__(self, bench):
        self.bench, self.errors, self.now = bench, [], dict(self.defaults)
        instrument = self

        class Handler(socketserver.StreamRequestHandler):
            disable_nagle_algorithm = True

            def handle(self):
                with contextlib.suppress(OSError):
                    while line := self.rfile.readline():
                        # Without this, each query after a write waits 40 ms for an ACK.
                        self.connection.setsockopt(6, 12, 1)
                        if not bench.cut:
                            self.wfile.write(instrument.receive(line, self.rfile))

        self.server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self.server.daemon_threads = True
        self.resource = f"TCPIP::127.0.0.1::{self.server.server_address[1]}::SOCKET"

    def receive(self, line, file):
        block = None
        if found := re.match(rb"([^#]*)#(\d)", line):
            start = found.end() + int(found[2])
            end = start + int(line[found.end() : start])
            line, block = found[1], (line + file.read(end + 1 - len(line)))[start:end]
        header, _, value = line.decode().strip().lstrip(":").partition(" ")
        if header in self.settings and re.fullmatch(self.settings[header], value):
            self.now[header] = value
            answer = self.obey(header, value, block)
        elif header[:-1] in self.now and header[-1] == "?":
            answer = self.now[header[:-1]]
        elif header == "SYST:ERR?":
            answer = self.errors.pop(0) if self.errors else '+0,"No error"'
        elif header in ("*IDN?", "*OPC?", "*CLS"):
            self.errors *= header != "*CLS"
            answer = {"*IDN?": self.identity, "*OPC?": "1"}.get(header)
        else:
            answer = self.errors.append(f'-113,"Undefined header; {header}"')
        if isinstance(answer, bytes):
            answer, self.bench.loses_data = answer[100 * self.bench.loses_data :], False
            return b"#9%09d%s\n" % (len(answer), answer) + b"\n" * self.bench.stutters
        return b"" if answer is None else answer.encode() + b"\n"


class Generator(Instrument):
    """It starts as on a bench: a sine at 50 Ω. Its output is high impedance, so gets double."""

    defaults = {  # noqa: RUF012
        "OUTP1": "OFF",
        "OUTP1:LOAD": "50",
        "SOUR1:VOLT": "0.1",
        "SOUR1:VOLT:OFFS": "0",
        "SOUR1:BURS:STAT": "OFF",
        "SOUR1:FUNC:ARB:SRAT": "40000",
    }
    shared = {  # noqa: RUF012
        "OUTP1": SWITCH,
        "OUTP1:LOAD": f"INF|{NUMBER}",
        "OUTP1:POL": "NORM|INV",
        "SOUR1:VOLT:UNIT": "VPP|VRMS",
        "SOUR1:VOLT": NUMBER,
        "SOUR1:VOLT:OFFS": NUMBER,
        "SOUR1:FUNC:ARB:SRAT": NUMBER,
        "SOUR1:BURS:STAT": SWITCH,
        "SOUR1:BURS:MODE": "TRIG|GAT",
        "SOUR1:BURS:NCYC": r"\d+",
    }
    points = None
    stretches = False
    """The amplitude is the span of the points, and so is limited when that is small."""

    def share(self):
        return np.ptp(self.points) / 2 if self.stretches and self.points is not None else 1

    def volts(self):
        now = self.now
        doubled = 1 if now["OUTP1:LOAD"] == "INF" else 2
        gain = float(now["SOUR1:VOLT"]) / 2 / self.share()
        return doubled * (float(now["SOUR1:VOLT:OFFS"]) + gain * self.points)

    def obey(self, header, value, block):
        now, bench = self.now, self.bench
        most = 10 if now["OUTP1:LOAD"] == "INF" else 5
        widest = 2 * (most - abs(float(now["SOUR1:VOLT:OFFS"]))) * self.share()
        if float(now["SOUR1:VOLT"]) > widest:
            now["SOUR1:VOLT"] = str(widest)
            self.errors += ['-222,"Data out of range"'] * self.complains
        self.own(header, value, block)
        waits = now["SOUR1:BURS:STAT"] == "ON" and now.get(self.source[0]) == self.source[1]
        if now["OUTP1"] == "OFF":
            bench.output([0.0])
        elif self.points is None or not waits or now.get("SOUR1:BURS:NCYC") != "1":
            bench.output([np.nan])  # Some other waveform is playing on the rig.
        elif header == self.trigger:
            volts = self.volts()
            bench.output([*volts, volts[0]], float(now["SOUR1:FUNC:ARB:SRAT"]))
            if now.get(self.sync) == "ON" and bench.synced:
                bench.scope.trigger(volts, float(now["SOUR1:FUNC:ARB:SRAT"]))
        else:
            bench.output(self.volts()[:1])


class Keysight33500(Generator):
    identity = "Agilent Technologies,33522B,MY52800001,4.00-1.19-2.00-58-00"
    source, trigger, sync, complains = ("TRIG1:SOUR", "BUS"), "*TRG", "OUTP:SYNC", True
    settings = Generator.shared | {
        "*TRG": "",
        "FORM:BORD": "SWAP|NORM",
        "OUTP:SYNC": SWITCH,
        "SOUR1:BURS:PHAS": NUMBER,
        "SOUR1:DATA:ARB": r"\w{1,12},",
        "SOUR1:DATA:VOL:CLE": "",
        "SOUR1:FUNC": "ARB|SIN|DC",
        "SOUR1:FUNC:ARB": r"\w+",
        "SOUR1:FUNC:ARB:FILT": "OFF|STEP|NORM",
        "TRIG1:DEL": NUMBER,
        "TRIG1:SOUR": "BUS|IMM|EXT",
    }

    def own(self, header, value, block):
        memory = self.__dict__.setdefault("memory", {})
        if header == "SOUR1:DATA:VOL:CLE":
            self.memory, self.points = {}, None
        elif header == "SOUR1:DATA:ARB":
            points = np.frombuffer(block, "<f4" if self.now.get("FORM:BORD") == "SWAP" else ">f4")
            if value[:-1] in memory:
                self.errors.append('+786,"Specified arb waveform already exists"')
            elif len(points) < 8 or not (np.abs(points) <= 1).all():
                self.errors.append('-222,"Data out of range"')
            else:
                memory[value[:-1]] = points.astype(float)
        elif header == "SOUR1:FUNC:ARB":
            self.points = memory.get(value)


class RigolDG1000Z(Generator):
    identity = "Rigol Technologies,DG1062Z,DG1ZA000000001,03.01.12"
    source, trigger = ("SOUR1:BURS:TRIG:SOUR", "MAN"), "SOUR1:BURS:TRIG"
    sync, complains, partial = "OUTP1:SYNC", False, b""
    settings = Generator.shared | {
        "OUTP1:SYNC": SWITCH,
        "SOUR1:BURS:IDLE": "FPT|TOP|CENTER|BOTTOM",
        "SOUR1:BURS:TDEL": NUMBER,
        "SOUR1:BURS:TRIG": "",
        "SOUR1:BURS:TRIG:SOUR": "MAN|INT|EXT",
        "SOUR1:DATA:DAC16": "VOLATILE,(CON|END),",
        "SOUR1:FUNC:ARB:MODE": "SRAT|FREQ",
    }

    def own(self, header, value, block):
        if block is None:
            return
        if not 16 <= len(block) <= 32768 or np.frombuffer(block, "<u2").max() > 0x3FFF:
            self.errors.append('-222,"Data out of range"')
            return
        self.partial += block
        if "END" in value:
            points, self.partial = np.frombuffer(self.partial, "<u2") / 8191.5 - 1, b""
            if self.now.get("SOUR1:FUNC:ARB:MODE") != "SRAT" and len(points) < 8192:
                points = np.interp(np.linspace(0, len(points), 8192), range(len(points)), points)
            self.points = points


class Scope(Instrument):
    """It takes a moment to arm, and misses a trigger that comes before."""

    defaults = {f"CHAN{n}:{k}": v for n in "1234" for k, v in (("RANG", "8"), ("OFFS", "0"))}  # noqa: RUF012
    shared = {
        f"CHAN{n}:{key}": form
        for n in "1234"
        for key, form in {"DISP": SWITCH, "COUP": "DC|AC", "RANG": NUMBER, "OFFS": NUMBER}.items()
    } | {
        "TIM:MODE": "MAIN",
        "TRIG:MODE": "EDGE",
        "TRIG:SWE": "NORM|AUTO",
        "WAV:SOUR": "CHAN[1-4]",
        **dict.fromkeys(("RUN", "STOP", "SING", "WAV:PRE?", "WAV:DATA?"), ""),
    }
    armed_at = done_at = np.inf
    running = True

    def obey(self, header, value, block):
        if header in ("RUN", "STOP", "SING"):
            self.running, self.done_at = header != "STOP", np.inf
            self.armed_at = time.perf_counter() + 0.01 if header == "SING" else np.inf
        elif header == self.forced:
            self.trigger(self.bench.sent()[-1:], 1, wired=True)
        self.running &= time.perf_counter() < self.done_at
        return self.own(header, value, time.perf_counter() > self.armed_at)

    def trigger(self, volts, rate, wired=False):
        if time.perf_counter() < self.armed_at or not (wired or self.wired()):
            return
        division, middle = (float(self.now[key]) for key in self.timebase)
        self.t = middle + np.linspace(-0.5, 0.5, self.depth(), False) * self.divisions * division
        u = np.pad(volts, (1, round(self.t[-1] * rate) + 2), "edge")
        y = lfilter(*self.bench.plant, u - u[0]) + u[0]
        self.y = np.interp(self.t * rate + 1, np.arange(len(y)), y)
        self.y += self.bench.noise.normal(0, 0.01, len(self.y))
        self.armed_at, self.done_at = np.inf, time.perf_counter() + self.t[-1]

    def vertical(self):
        return (float(self.now[f"{self.now['WAV:SOUR']}:{key}"]) for key in ("RANG", "OFFS"))


class InfiniiVision(Scope):
    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 1102G,CN57000001,01.20.2019061038"
    divisions, timebase, forced = 10, ("TIM:SCAL", "TIM:POS"), "TRIG:FORC"
    settings = Scope.shared | {
        "ACQ:TYPE": "NORM|HRES",
        "TIM:REF": "CENT",
        "TRIG:EDGE:SOUR": "EXT|CHAN[12]",
        "TRIG:EDGE:SLOP": "POS|NEG",
        "WAV:FORM": "WORD",
        "WAV:BYT": "LSBF|MSBF",
        "WAV:UNS": "1",
        "WAV:POIN:MODE": "MAX|RAW",
        **dict.fromkeys(("TIM:SCAL", "TIM:POS", "TRIG:EDGE:LEV", "WAV:POIN"), NUMBER),
        **dict.fromkeys(("AER?", "OPER:COND?", "TRIG:FORC"), ""),
    }

    def wired(self):
        return self.now.get("TRIG:EDGE:SOUR") == "EXT"

    def depth(self):
        return 62500

    def own(self, header, value, armed):
        if header.startswith("WAV:") and header.endswith("?"):
            span, centre = self.vertical()
            every = -(-62500 // int(self.now["WAV:POIN"]))
            step, t, y = span / 2**16, self.t[::every], self.y[::every]
            if header == "WAV:PRE?":
                return f"+1,+3,{len(t):+},+1,{t[1] - t[0]:E},{t[0]:E},+0,{step:E},{centre:E},+32768"
            codes = np.clip(np.round((y - centre) / step / 256) * 256 + 32768, 256, 0xFF00)
            return codes.astype("<u2" if self.now.get("WAV:BYT") == "LSBF" else ">u2").tobytes()
        return {"AER?": f"{armed:+d}", "OPER:COND?": f"+{4096 + 8 * self.running}"}.get(header)


class RigolDS1000Z(Scope):
    identity = "RIGOL TECHNOLOGIES,DS1104Z,DS1ZA000000001,00.04.04.SP4"
    divisions, timebase, forced = 12, ("TIM:MAIN:SCAL", "TIM:MAIN:OFFS"), "TFOR"
    settings = Scope.shared | {
        "ACQ:TYPE": "NORM|HRES",
        "ACQ:MDEP": "3000|30000|300000",
        "TRIG:EDG:SOUR": "CHAN[1-4]",
        "TRIG:EDG:SLOP": "POS|NEG",
        "WAV:MODE": "RAW|NORM",
        "WAV:FORM": "BYTE",
        **{f"CHAN{n}:VERN": SWITCH for n in "1234"},
        **dict.fromkeys((*timebase, "TRIG:EDG:LEV", "CHAN4:SCAL", "WAV:STAR", "WAV:STOP"), NUMBER),
        **dict.fromkeys(("TRIG:STAT?", "TFOR"), ""),
    }

    def wired(self):
        return self.now.get("TRIG:EDG:SOUR") == "CHAN4"

    def depth(self):
        return int(self.now["ACQ:MDEP"])

    def own(self, header, value, armed):
        if header == "ACQ:MDEP" and not self.running:
            self.errors.append('-221,"Settings conflict"')
        if header.startswith("WAV:") and header.endswith("?"):
            assert self.now["WAV:MODE"] == "RAW" and not self.running
            span, offset = self.vertical()
            step, t = span / 200, self.t
            origin = round(offset / step)
            if header == "WAV:PRE?":
                return f"0,2,{len(t)},1,{t[1] - t[0]:e},{t[0]:e},0,{step:e},{origin},127"
            piece = self.y[int(self.now["WAV:STAR"]) - 1 : int(self.now["WAV:STOP"])]
            codes = np.clip(np.round(piece / step) + origin + 127, 0, 255).astype("u1")
            return codes.tobytes() if len(piece) <= 250_000 else b""
        if header == "TRIG:STAT?":
            return "WAIT" if armed else "RUN" if self.running else "STOP"
        return None


MAKERS = {"keysight": (Keysight33500, InfiniiVision), "rigol": (RigolDG1000Z, RigolDS1000Z)}


class Bench:
    def __init__(self, plant=CABLE, maker="keysight"):
        self.plant, self.noise = plant, np.random.default_rng(0)
        self.cut = self.stutters = self.loses_data = False
        self.synced, self._played = True, ([], np.zeros(1), 0.0, 1.0)
        self.generator, self.scope = (kind(self) for kind in MAKERS[maker])
        self.url = f"scpi:?generator={self.generator.resource}&scope={self.scope.resource}"

    def __enter__(self):
        for each in (self.generator, self.scope):
            threading.Thread(target=each.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        for each in (self.generator, self.scope):
            each.server.shutdown()
            each.server.server_close()

    def output(self, volts, rate=1.0):
        self._played = self.sent(), np.array(volts), time.perf_counter(), rate

    def sent(self):
        earlier, volts, began, rate = self._played
        return np.append(earlier, volts[: int((time.perf_counter() - began) * rate) + 1])

    def fail(self):
        self.loses_data = True
