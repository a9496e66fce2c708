"""The window: its frame rate, how fast it opens a long run, and how fast its abort acts.

Frames: the whole window, at 1366×768, shows a new trial of 100,000 samples in every frame, as
two outputs, their references and their errors. The baseline is one bare pyqtgraph plot of that
size with the same six curves, at its fastest: peak downsampling and pens of width 1. Both are
drawn offscreen, from arrays that are already in memory. Every curve is thinned and painted in
every frame, though the window keeps the path of one whose points are the same, as a reference is.

Opening: from the run's path to the first painted frame, with everything already imported.

Abort: from the press of the button to the line that `setilc emulate` logs as it starts its ramp to
the safe input, with window, runner and device in three processes and a pty as the link. The budget
is one sample of 1 ms plus two round trips, as the runner measures them.
The figure is the median of nine aborts.
"""

import contextlib
import os
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("QT_LOGGING_RULES", "default.warning=false")

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QApplication

import setilc
from benchmarks.harness import Figure, best_time
from setilc.monitor.watching.record import Wish
from setilc.monitor.window import Window
from tests.support.cli import background, wait_until

SIZE = 1366, 768
FRAMES = 20


def measure():
    app = QApplication.instance() or QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        yield from frame_rate(app, Path(folder))
        yield opening(app, Path(folder))
        yield abort(app, Path(folder))


def make_run(path, samples, trials, noise):
    eye = np.eye(2)
    experiment = setilc.build(
        sample_time=1 / samples,
        samples=samples,
        trials=trials,
        model={"A": 0.5 * eye, "B": eye, "C": eye},
        reference=["sin(2*pi*t)", "sin(pi*t)^2"],
        law={"type": "gain", "Gamma": 0.2 * eye},
        emulator={"noise": noise},
        guard=False,
    )
    setilc.run(experiment, path).close()
    return path


@contextlib.contextmanager
def shown(app, path):
    window = Window(path)
    window.resize(*SIZE)
    window.show()
    app.processEvents()
    try:
        yield window
    finally:
        window.release()
        window.close()


def frame_rate(app, folder):
    for name, noise in (("noisy", 0.02), ("smooth", 0.0)):
        with shown(app, make_run(folder / f"{name}.ilc", 100_000, 2, noise)) as window:
            window.timer.stop()
            for box in window.view.side.inputs.boxes:
                box.setChecked(False)
            archive, latest = window.view.archive, window.view.archive.record
            archive.want(Wish(first=True))
            records = [latest, replace(latest, shown=wait_until(lambda a=archive: a.record.first))]
            archive.close()
            ours = best_time(lambda w=window, r=records: window_frames(app, w, r), 3)
            bare = bare_frames(app, archive.experiment.t, [record.shown for record in records])
        yield Figure(
            f"Frame rate with six {name} curves of 100,000 points, against bare pyqtgraph",
            bare / ours,
            at_least=0.5,
            detail=f"{FRAMES / ours:.0f} and {FRAMES / bare:.0f} frames a second",
        )


def window_frames(app, window, records):
    for frame in range(FRAMES):
        window.view.archive.record = records[frame % 2]
        window.refresh()
        paint(app)


def bare_frames(app, t, trials):
    plot = pg.PlotWidget()
    plot.resize(*SIZE)
    curves = [plot.plot(pen=pg.mkPen(pg.intColor(i), width=1)) for i in range(6)]
    plot.setDownsampling(auto=True, mode="peak")
    plot.setClipToView(True)
    plot.setRange(xRange=(t[0], t[-1]), yRange=(-1.1, 1.1))
    plot.show()
    signals = [np.hstack([trial.y, trial.r, trial.e]).T.copy() for trial in trials]

    def frames():
        for frame in range(FRAMES):
            for curve, signal in zip(curves, signals[frame % 2], strict=True):
                curve.setData(t, signal)
            paint(app)

    try:
        return best_time(frames, 3)
    finally:
        plot.close()


def paint(app):
    # A scene asks for its repaint in one turn of the loop, and gets it in the next.
    app.processEvents()
    app.processEvents()


def opening(app, folder):
    def seconds(trials):
        path = make_run(folder / f"{trials}.ilc", 100, trials, 0.02)

        def open_and_paint():
            with shown(app, path) as window:
                paint(app)
                assert len(window.view.archive.record.curves) == trials

        return best_time(open_and_paint)

    short, long = seconds(100), seconds(10_000)
    detail = f"{1e3 * long:.0f} ms and {1e3 * short:.0f} ms"
    return Figure("Opening 10,000 trials, against 100", long / short, at_most=3, detail=detail)


def abort(app, folder):
    delays, trips = [], []
    with background("emulate", "stage") as device:
        url = device.stdout.readline().strip()
        for number in range(9):
            path = folder / f"abort-{number}.ilc"
            with background("run", "stage", "--rig", url, "--out", path) as runner:
                wait_until(path.exists)
                with shown(app, path) as window:
                    wait_until(lambda w=window: app.processEvents() or swept(w) > 500)
                    trips.append(window.view.link.news.health.round_trip)
                    while "start:" not in device.stderr.readline():
                        pass
                    pressed = time.perf_counter()
                    window.view.side.run.buttons["abort"].click()
                    line = device.stderr.readline()
                    delays.append(time.perf_counter() - pressed)
                assert line.startswith("ramp:") and runner.wait() == 4, line
    delay, trip = statistics.median(delays), statistics.median(trips)
    return Figure(
        "The window's abort, against two round trips and a sample",
        delay / (2 * trip + 0.001),
        at_most=1,
        detail=f"{1e3 * delay:.2f} ms, at worst {1e3 * max(delays):.2f} ms; "
        f"round trip {1e3 * trip:.2f} ms",
    )


def swept(window):
    return len(window.view.link.sweep.y) if window.view.link.sweep else 0
