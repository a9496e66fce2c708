"""Looking through a stored run."""

from dataclasses import replace

import numpy as np
import psutil
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QImage, QWheelEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel

import setilc
from controller.operating.events import Event
from setilc.live.follower import Sweep
from setilc.monitor.plots.ticks import ticks
from setilc_core.units import amount, number
from tests.support.live_runs import two_by_three


@pytest.fixture
def run(tmp_path):
    with setilc.run(two_by_three(), tmp_path / "run.ilc") as made:
        yield made


def keyed(plot):
    return {line.key: line.y for line in plot.lines}


def visit(view, page, qtbot):
    view.tabs.setCurrentWidget(page)
    qtbot.wait(1)
    view.refresh()


def wheel(plot):
    port = plot.canvas.viewport()
    at = QPointF(port.rect().center())
    rest = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    event = QWheelEvent(at, port.mapToGlobal(at), QPoint(), QPoint(0, 360), *rest, False)
    QApplication.sendEvent(port, event)


def test_the_strip_and_the_plots_show_the_run(open_view, run):
    view = open_view(run.path)
    strip, page, last = view.strip, view.overview, run[-1]
    assert (strip.state.value.text(), strip.trials.value.text()) == ("Finished", "8")
    assert strip.now.value.text() == amount(run.rms_error[-1], "mm")
    assert (strip.best.note.text(), strip.validation.value.text()) == ("in trial 7", "Passed")
    np.testing.assert_array_equal(keyed(page.output.plots[0])["trial 7"], last.y[:, 0])
    np.testing.assert_array_equal(keyed(page.error.plots[0])["trial 7"], last.e[1:, 0])
    assert {line.y[0] for line in page.input.plots[0].lines if line.key == "limit"} == {-9, 9}
    lines = page.learning.errors.plots[0].lines
    measured = [10**line.y for line in lines if line.channel in run.experiment.outputs]
    np.testing.assert_allclose(np.transpose(measured), np.sqrt(np.mean(run.e[:, 1:] ** 2, axis=1)))
    forecast = [10**line.y for line in lines if line.key == "forecast"]
    np.testing.assert_allclose(np.transpose(forecast), run.verdict.forecast.output_rms[:8])
    np.testing.assert_array_equal(page.learning.effort.lines[-1].y, run.max_input)


def test_slider_overlays_and_channels(open_view, until, qtbot, run):
    view = open_view(run.path)
    for _ in range(4):
        qtbot.keyClick(view.trials.slider, Qt.Key.Key_Left)
    for box in (view.trials.first, view.trials.best, view.side.outputs.boxes[0]):
        box.click()
    output = view.overview.output.plots[0]
    until(lambda: keyed(output).keys() == {"first", "best", "trial 3", "reference"})
    for key, trial in (("first", 0), ("best", 7), ("trial 3", 3)):
        np.testing.assert_array_equal(keyed(output)[key], run[trial].y[:, 1])
    assert output.title.text() == "Output: z (mm)"

    setilc.resume(run.path, trials=10).close()
    until(lambda: view.trials.slider.maximum() == 9)
    assert view.trials.caption.text() == "Trial 3, simulated"
    view.trials.latest.click()
    until(lambda: "trial 9" in keyed(output))


def test_zoom_is_linked_and_outlasts_new_trials(open_view, until, qtbot, run):
    view = open_view(run.path)
    page = view.overview
    wheel(page.error.plots[0])
    wheel(page.learning.errors.plots[0])
    time, trials = (
        page.error.plots[0].view.viewRange()[0],
        page.learning.errors.plots[0].view.viewRange()[0],
    )
    assert time[1] - time[0] < 0.6 and trials[1] - trials[0] < 4
    setilc.resume(run.path, trials=12).close()
    until(lambda: "trial 11" in keyed(page.output.plots[0]))
    assert page.learning.effort.view.viewRange()[0] == pytest.approx(trials)
    visit(view, view.errors, qtbot)
    for plot in (
        page.output.plots[0],
        page.error.plots[0],
        page.input.plots[0],
        view.errors.maps.plots[0],
    ):
        assert plot.view.viewRange()[0] == pytest.approx(time)
    view.side.reset.click()
    visit(view, page, qtbot)
    assert page.input.plots[0].view.viewRange()[0] == pytest.approx([0, 0.99])


def test_the_cursor_reads_the_nearest_sample(open_view, until, qtbot, run):
    page = open_view(run.path).overview
    at = page.output.plots[0].canvas.mapFromScene(
        page.output.plots[0].view.mapViewToScene(QPointF(0.25, 0))
    )
    qtbot.mouseMove(page.output.plots[0].canvas.viewport(), at)
    until(page.input.plots[0].readout.isVisible)
    x, z = run[-1].y[25]
    assert (
        page.output.plots[0].readout.text()
        == f"Time  250 ms\nx  {1e3 * x:.4g} µm\nz  {1e3 * z:.4g} µm"
    )
    assert f"a  {run[-1].u[25, 0]:.4g} V" in page.input.plots[0].readout.text()


def test_map_spectrum_and_set_channels(open_view, until, qtbot, run):
    view = open_view(run.path)
    visit(view, view.errors, qtbot)
    image = view.errors.maps.plots[0].image
    until(lambda: image.image is not None and len(image.image) == 8)
    np.testing.assert_allclose(10**image.image, np.abs(run.e[:, 1:, 0]))
    line = view.errors.spectra.plots[0].lines[0]
    assert 10 ** line.x[np.argmax(line.y)] == pytest.approx(1, rel=0.02)

    view.trials.first.click()
    visit(view, view.channels, qtbot)
    frozen = view.channels.frozen
    until(lambda: keyed(frozen).keys() == {"first", "u*3"})
    for y in keyed(frozen).values():
        np.testing.assert_allclose(y, np.cos(9 * run.t[:-1]), atol=1e-12)
    u = run[-1].u[:-1]
    np.testing.assert_allclose(keyed(view.channels.learning)["u*1"], u[:, 0] + 0.5 * u[:, 2])


def test_under_feedback_the_limits_go_with_the_drive(open_view, tmp_path):
    with setilc.run("levitation", tmp_path / "run.ilc", trials=1) as run:
        plot = open_view(run.path).overview.input.plots[0]
        np.testing.assert_array_equal(keyed(plot)["trial 0"], run[0].drive[:, 0])
        assert keyed(plot)["trial 0"].any()


def test_saving_a_picture(open_view, until, run, tmp_path):
    view = open_view(run.path)
    view.side.save.click()
    view.window().findChild(QFileDialog).accept()
    assert QImage(str(tmp_path / "run.png")).size() == view.window().size()
    until(lambda: view.strip.banner.text().startswith("Saved"))


def test_names_stay_text_and_do_not_widen_the_window(open_view, tmp_path):
    name = "<img src=x> & " + "long " * 15
    outputs = [{"name": name.strip(), "unit": "<b>"}, {"name": "z"}]
    setilc.run(two_by_three(outputs=outputs), tmp_path / "run.ilc", trials=1).close()
    view = open_view(tmp_path / "run.ilc")
    assert "<img src=x>" in view.overview.output.plots[0].title.text()
    formats = {label.textFormat() for label in view.findChildren(QLabel)}
    assert formats == {Qt.TextFormat.PlainText}
    assert "<img" not in view.side.outputs.boxes[0].toolTip()
    assert (
        view.window().minimumSizeHint().width() < 1024
        and view.window().minimumSizeHint().height() < 700
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"reference": [0, 0], "initial_input": [0, 0, 0]},
        {"samples": 2},
        {"law": {"type": "gain", "Gamma": 1e60 * np.eye(3, 2)}, "inputs": None, "trials": 5},
    ],
    ids=["no error", "two samples", "overflow"],
)
def test_odd_runs_draw_on_every_page(open_view, until, qtbot, tmp_path, changes):
    experiment = two_by_three(guard=False, **changes)
    with setilc.run(experiment, tmp_path / "run.ilc", force=True) as run:
        view = open_view(run.path)
    view.time.point_at(0.005)
    visit(view, view.errors, qtbot)
    until(lambda: view.errors.maps.plots[0].image.image is not None)
    for page in (view.errors, view.channels, view.events, view.overview):
        visit(view, page, qtbot)
        view.grab()
    assert view.strip.state.value.text() == "Finished"
    assert "--force" in view.strip.banner.text()


def test_another_run_of_the_same_name_is_not_mixed_in(open_view, until, run):
    view = open_view(run.path)
    run.path.unlink()
    until(lambda: "does not exist" in view.strip.banner.toolTip())
    setilc.run("servo", run.path, trials=10).close()
    until(lambda: "now holds another run" in view.strip.banner.toolTip())
    assert view.strip.trials.value.text() == "8"


@pytest.mark.parametrize(
    ("low", "high", "log", "labels"),
    [
        (-0.31, 0.31, False, "-0.2 0 0.2"),
        (0.6, 1.45, False, "0.6 0.8 1 1.2 1.4"),
        (-6.5, -1.5, True, "1e-6 1e-4 0.01"),
        (0.01, 0.61, True, "2 3 4"),
        (-10.1, 9.9, False, "-10 -5 0 5"),
    ],
)
def test_axes_have_round_figures(low, high, log, labels):
    values = ticks(low, high, 4, log, whole=False)
    assert " ".join(number(10**value if log else value, 7) for value in values) == labels


def test_memory_stays_flat_over_4000_updates(open_view, run):
    view = open_view(run.path)
    view.window().timer.stop()
    view.archive.close()
    for box in (*view.side.outputs.boxes[1:], *view.side.inputs.boxes[1:]):
        box.click()
    record, trial, sizes = view.archive.record, run[-1], []
    for update in range(0, 20_000, 5):
        done, have = divmod(update, 100)
        if not have:
            curves = np.abs(np.random.default_rng(done).normal(size=(done + 1, 3)))
            events = tuple(Event("rig", f"Event {n}", n, n) for n in range(done * 5, done * 5 + 50))
            shown, details = replace(trial, number=done), np.c_[0 * curves, curves, curves]
            view.archive.record = replace(
                record, curves=curves, details=details, best_number=0, shown=shown, events=events
            )
            view.events.extend(events)
            QApplication.processEvents()
            sizes.append(psutil.Process().memory_info().rss)
        view.link.sweep = Sweep(
            done + 1, trial.u[: have + 5].copy(), trial.y[: have + 5].copy(), 100
        )
        view.refresh()
    assert len(keyed(view.overview.output.plots[0])["trial 200"]) == 100
    # The garbage collector is off here, so this also shows that drawing leaves no cycles.
    assert sizes[-1] - sizes[20] < 4e6
