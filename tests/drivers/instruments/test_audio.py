"""The real PortAudio, over JACK and PulseAudio, and the mathematics of finding its latency."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import setilc
from drivers.host.instruments.audio import echo, latency
from drivers.host.instruments.found import known_instruments
from tests.support.cli import wait_until
from tests.support.instruments import resonance
from tests.support.instruments.sound import SoundServer


@pytest.mark.parametrize("kind", ["jack", pytest.param("pulse", marks=pytest.mark.realtime)])
def test_a_chirp_is_learned_with_no_model_and_plays_in_a_new_stream(here, kind):
    with SoundServer(kind) as server:
        server.become(resonance(30), delay=333)
        with setilc.run("sound-card", "run.ilc", rig=server.url, trials=8) as run:
            first = run.rms_error[0]
            assert run.rms_error.min() < 1e-3 * first
        sent = server.sent()
        assert 0 < np.abs(sent[np.flatnonzero(sent)[0] :][:24000]).max() < 1e-3  # A quiet start.
        server.become(resonance(30), delay=1500)
        with setilc.play("run.ilc") as played:
            assert played.rms_error[0] < 1e-3 * first


def test_what_a_card_cannot_do_is_refused(here, monkeypatch):
    def run(url, **keys):
        drive = {"name": "drive", "min": -0.5, "max": 0.5} | keys.pop("drive", {})
        usual = {"sample_time": 1 / 48000, "samples": 99, "reference": [0.1], "inputs": [drive]}
        setilc.run(setilc.build(**usual | keys, outputs=[{"name": "y"}]), "run.ilc", rig=url)

    with SoundServer("jack") as server:
        assert any(url.startswith("audio:?play=sink&") for url, _ in known_instruments())
        for url, keys, message in [
            (server.url, {"sample_time": 1 / 44100}, "`sample_time: 1/48000`"),
            (server.url, {"drive": {"max": 5}}, "drive at 5 needs 5 of .* -1 to 1"),
            (server.url, {"drive": {"safe": 0.1}}, "rests in silence"),
            (f"{server.url}&loopback=3", {}, "has 2 output channels"),
            ("audio:?play=nothing&record=source", {}, "play=nothing.*setilc probe"),
        ]:
            with pytest.raises(setilc.SetilcError, match=message):
                run(url, **keys)
        assert not server.sent().any() and not Path("run.ilc").exists()
        monkeypatch.setattr(latency, "LONGEST", 0.3)
        server.become(([0.0], [1.0]), noise=1e-3)
        with pytest.raises(setilc.RigError, match="hears nothing"):
            run(server.url)
        assert np.abs(server.sent()).max() < 0.051


@pytest.mark.realtime
def test_a_sound_server_that_dies_fails_the_trial(here):
    keys = {"inputs": [{"name": "u", "min": -1, "max": 1}], "outputs": [{"name": "y"}]}
    experiment = setilc.build(
        sample_time=1 / 48000, samples=96000, reference=[0], initial_input=[0.5], **keys
    )
    with SoundServer("pulse") as server, ThreadPoolExecutor() as pool:
        pool.submit(
            wait_until, lambda: server.sent().max(initial=0) > 0.4 and not server.server.terminate()
        )
        with pytest.raises(setilc.RigError, match=r"sound card (has stopped|dropped)"):
            setilc.run(experiment, rig=server.url)


@pytest.mark.parametrize("cycle", [5, 40, 300])
@pytest.mark.parametrize("damping", [0.01, 0.7])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_an_echo_is_located_to_the_sample_and_never_begins_late(cycle, damping, noise):
    marker, rng = echo.chirp(48000), np.random.default_rng(cycle)

    def response(delay, gain):
        y = lfilter(*resonance(cycle, damping), np.pad(marker, (delay, 30000)))
        heard = 0.2 + gain * y + rng.normal(0, noise, len(y))
        return echo.impulse_response(heard[:, None], marker)

    onset = echo.onset(h := response(1000, 1.0), 48000)
    known = echo.signature(h, onset)
    assert 1000 - max(cycle / 4, 3) <= onset <= 1000
    assert echo.locate(response(3217, 0.5), known) == onset + 2217
    assert echo.locate(rng.normal(size=(9000, 1)), known) is None


@pytest.mark.parametrize("peaks", [{0: 1.0}, {0: 0.8, 400: -1.0, 2500: 0.5}], ids=["cable", "room"])
@pytest.mark.parametrize("clarity", [15, 60, 120])
def test_a_short_echo_is_recognised_in_noise(peaks, clarity):
    rng = np.random.default_rng(clarity)

    def response(delay):
        h = rng.normal(0, 1 / clarity, (12000, 1))
        h[delay + np.array(list(peaks)), 0] += list(peaks.values())
        return h

    onset = echo.onset(h := response(1000), 48000)
    assert echo.locate(response(3217), echo.signature(h, onset)) == onset + 2217
