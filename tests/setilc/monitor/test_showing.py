"""What the pages make of units, overlays, flawed trials, limits and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtGui import QFontMetrics

import setilc
from setilc.live.follower import Sweep
from setilc_core.units import amount, number
from tests.support.live_runs import (
    SWEEP,
    curved_model,
    press_experiment,
    shaker_table,
    thousandth,
    two_by_three,
    unanswered,
)


def titles(panels):
    return [plot.title.text() for plot in panels.plots if plot.isVisible()]


def keyed(plot):
    return {line.key: line for line in plot.lines}


def figures(plot):
    axis, (low, high) = plot.canvas.getAxis("left"), plot.view.viewRange()[1]
    return axis.tickStrings(axis.tickValues(low, high, 200)[0][1], 1, 1)


def pages(view):
    return [view.tabs.tabText(i) for i in range(view.tabs.count()) if view.tabs.isTabVisible(i)]


def gain_of(gain, **changes):
    """Return an experiment whose model is y = gain u."""
    keys = {
        "sample_time": 0.01,
        "samples": 100,
        "trials": 6,
        "inputs": [{"name": "u", "unit": "V", "min": -1000, "max": 1000}],
        "outputs": [{"name": "x", "unit": "mm"}],
        "model": {"num": [gain], "den": [1]},
        "reference": ["sin(pi*t)"],
        "law": {"type": "gain", "Xi": [[0.5 / gain]]},
    }
    return setilc.build(**(keys | changes))


def test_each_unit_has_its_own_axis_with_its_prefix(operate, here):
    with setilc.run(press_experiment(here), "run.ilc") as run:
        gap, force = np.sqrt(np.mean(run[-1].e[1:] ** 2, axis=0))
    me = operate(here / "run.ilc")
    view, page = me.window.view, me.window.view.overview
    me.until(lambda: titles(page.output) == ["Output: gap (µm)", "Output: force (N)"])
    assert titles(page.input) == ["Input: piezo (V)", "Input: coil (A)"]
    assert figures(page.output.plots[0]) == ["-100", "0", "100", "200", "300", "400", "500"]
    assert {"100 µm", "1 µm"} <= set(figures(page.learning.errors.plots[0]))
    assert view.strip.now.value.text() == f"{1e9 * gap:.3g} nm\n{1e3 * force:.3g} mN"
    me.click("gap")
    me.until(lambda: titles(page.output) == ["Output: force (N)"])


def test_the_correction_fills_its_plot_whatever_the_limits(operate, here):
    with setilc.run(gain_of(1.001, initial_input="reference"), "run.ilc") as run:
        added = run[-1].u[:, 0] - run[0].u[:, 0]
    me = operate(here / "run.ilc")
    view = me.window.view
    assert pages(view) == ["Overview", "Correction", "Error map and spectrum", "Events and notes"]
    view.tabs.setCurrentWidget(view.correction)
    plot = view.correction.correction.plots[0]
    me.until(lambda: plot.lines and np.ptp(plot.view.viewRange()[1]) < 1.6 * np.ptp(added))
    np.testing.assert_array_equal(plot.lines[-1].y, added)


def test_any_trial_and_another_run_can_be_overlaid(operate, here):
    with setilc.run(gain_of(1), "run.ilc") as run:
        third = run[3].y[:, 0]
    with setilc.run(gain_of(2, sample_time=0.02, samples=30, trials=3), "b.ilc") as other:
        theirs, t = other[2].y[:, 0], other.t
    setilc.run(gain_of(1, outputs=[{"name": "x", "unit": "N"}], trials=1), "force.ilc").close()
    me = operate(here / "run.ilc")
    view = me.window.view
    output = view.overview.output.plots[0]
    me.type(view.trials.number, 3)
    me.click("Another run…")
    me.choose_file(here / "b.ilc")
    me.until(lambda: {"trial 3", "trial 5", "b (simulated)"} <= keyed(output).keys())
    np.testing.assert_array_equal(keyed(output)["trial 3"].y, third)
    np.testing.assert_array_equal(keyed(output)["b (simulated)"].y, theirs)
    np.testing.assert_array_equal(keyed(output)["b (simulated)"].x, t)
    for page in (view.correction, view.errors, view.overview):
        view.tabs.setCurrentWidget(page)
        view.refresh()
    me.click("Another run…")
    me.click("Another run…")
    me.choose_file(here / "force.ilc")
    me.until(lambda: me.sees("force.ilc has none of these outputs: x (mm)"))
    assert "b (simulated)" not in keyed(output)


def test_flawed_and_simulated_trials_are_marked(operate, here):
    noise, played = np.random.default_rng(0), []

    def bench(u):
        played.append(y := u + 1e-3 * noise.normal(size=u.shape))
        y[40] += 5 * (len(played) == 3)
        return y * (len(played) != 5)

    setilc.run(gain_of(1, emulator={"noise": 1e-3}), "run.ilc", trials=2).close()
    me = operate(here / "run.ilc")
    view = me.window.view
    assert view.strip.badge.text() == "SIMULATED" and me.window.windowTitle().startswith(
        "SIMULATED"
    )
    setilc.resume("run.ilc", rig=bench, trials=9).close()
    plot = view.overview.learning.errors.plots[0]
    me.until(lambda: len(view.archive.record.details) == 9 and "set aside" in keyed(plot))
    marked = {key: keyed(plot)[key].x.tolist() for key in ("simulated", "mended", "set aside")}
    assert marked == {"simulated": [0, 1], "mended": [4], "set aside": [6]}
    assert me.sees("MIXED: 2 SIMULATED")
    view.trials.slider.setValue(6)
    me.until(lambda: view.trials.caption.text() == "Trial 6, set aside")


def test_a_motion_that_tripped_a_limit_is_shown_with_its_crossing(operate, here):
    outputs = [{"name": "x", "unit": "mm", "max": 1.2}]
    plant = {"num": [4], "den": [1]}
    with pytest.raises(setilc.RigError):
        setilc.run(gain_of(1, outputs=outputs, emulator={"plant": plant}), "run.ilc")
    me = operate(here / "run.ilc")
    view = me.window.view
    lines = keyed(view.overview.output.plots[0])
    assert view.trials.caption.text() == "Trial 1, cut short"
    assert lines["crossing"].x == pytest.approx(np.arcsin(0.6) / np.pi, abs=0.01)
    assert lines["limit"].y[0] == 1.2 < lines["crossing"].y[0] < 1.25


def test_a_periodic_motion_is_drawn_one_period_at_a_time(open_view, here):
    setilc.run(gain_of(1, periodic=True, reference=["sin(2*pi*t)"], trials=1), "run.ilc").close()
    view = open_view(here / "run.ilc")
    motion = np.arange(230.0)[:, None]
    view.link.sweep = Sweep(1, -motion, motion, 500)
    view.refresh()
    assert keyed(view.overview.output.plots[0])["trial 1"].y.tolist() == list(range(200, 230))
    assert view.trials.caption.text().endswith("period 3 of 5")


def test_a_live_motion_is_unwrapped_as_the_stored_one_will_be(open_view, here):
    setilc.run(gain_of(1, outputs=[{"name": "x", "wrap": 2, "min": -0.5}]), "run.ilc").close()
    view = open_view(here / "run.ilc")
    angle = np.linspace(0, 3, 50)[:, None]
    view.link.sweep = Sweep(6, angle, (angle + 1) % 2 - 1, 100)
    view.refresh()
    lines = keyed(view.overview.output.plots[0])
    np.testing.assert_allclose(lines["trial 6"].y, angle[:, 0], atol=1e-12)
    assert "crossing" not in lines


def test_a_note_on_an_ended_run_is_kept_as_typed(operate, here):
    setilc.run(two_by_three(), "run.ilc", trials=1).close()
    me = operate(here / "run.ilc")
    view = me.window.view
    view.tabs.setCurrentWidget(view.events)
    me.type(view.events.note, "new <belt> `A`")
    me.click("Add the note")
    me.until(lambda: "Note: new <belt> `A`" in view.events.log.toPlainText())
    assert view.status.state.text == "Finished" and not view.events.note.text()


def test_twelve_long_names_in_four_units_stay_readable(operate, qtbot, here):
    setilc.run(experiment := shaker_table(), "run.ilc").close()
    me = operate(here / "run.ilc")
    view, boxes = me.window.view, me.window.view.side.outputs.boxes
    for box in boxes:
        box.setChecked(True)
    assert me.sees("accelerometer_…")
    for box, channel in zip(boxes, experiment.outputs, strict=True):
        assert box.text().replace("\n", "") == channel.name.removeprefix("accelerometer_")
        assert box.width() >= box.sizeHint().width()
    me.until(lambda: len(titles(view.overview.error)) == 4)
    qtbot.wait(50)
    for panels in (view.overview.output, view.overview.error):
        units = [title.rpartition("(")[2] for title in titles(panels)]
        assert units == ["m/s²)", "m)", "N)", "°C)"]
    for label in (*(plot.title for plot in panels.plots), view.strip.now.value):
        assert label.width() >= label.sizeHint().width(), label.text()
    assert me.window.size().toTuple() == (1366, 768)
    assert len({line.style.colour for line in panels.plots[0].lines}) == 9


def test_a_stalled_run_leads_to_a_change_and_has_no_best_input(operate, here):
    with pytest.raises(setilc.Diverged):
        setilc.run(unanswered(), "run.ilc", rig=thousandth)
    me = operate(here / "run.ilc")
    assert me.window.view.status.advised == "change"
    assert me.button("Play the first input…") and not me.button("Play the best input…")
    plot = me.window.view.overview.learning.errors.plots[0]
    me.until(lambda: "500 mrad" in figures(plot))
    font = plot.font()
    font.setPixelSize(11)
    needed = QFontMetrics(font).horizontalAdvance("500 mrad")
    me.until(lambda: plot.canvas.getAxis("left").width() > needed + 4)


def test_a_fifth_unit_takes_the_place_of_the_first(open_view, here):
    outputs = [{"name": f"y{n}", "unit": f"unit{n}"} for n in range(12)]
    setilc.run(shaker_table(outputs=outputs, trials=1), "run.ilc").close()
    channels = open_view(here / "run.ilc").side.outputs
    for j in (5, 7, 9):
        channels.boxes[j].click()
    assert channels.chosen == (1, 5, 7, 9)


@pytest.mark.parametrize(("most", "named"), [(1000, "limits ±1 kV"), (1.1, "limit -1.1 V")])
def test_an_input_fills_its_plot_and_its_limits_are_drawn_or_named(operate, here, most, named):
    inputs = [{"name": "u", "unit": "V", "min": -most, "max": most}]
    setilc.run(gain_of(1, inputs=inputs), "run.ilc").close()
    me = operate(here / "run.ilc")
    plot = me.window.view.overview.input.plots[0]
    me.until(lambda: plot.far_limits.text() == named)
    low, high = plot.view.viewRange()[1]
    assert high - low < 1.6 and (high > most) == (most < 2)


def test_each_overlay_has_its_own_colour_and_pattern(operate, here):
    setilc.run(gain_of(1), "run.ilc").close()
    me = operate(here / "run.ilc")
    plot = me.window.view.overview.output.plots[0]
    me.click("First")
    me.click("Best")
    me.type(me.window.view.trials.number, 3)
    me.until(lambda: len(plot.key.entries) == 5)
    styles = plot.key.entries.values()
    assert len({style.colour for style in styles}) == len({style.dashes for style in styles}) == 5
    assert {row.split("  ")[0] for row in plot.values_at(0.5)} >= {"x", "first", "best", "trial 3"}


def test_what_does_not_count_is_shaded_and_left_out_of_every_figure(operate, here):
    law = {"type": "optimal", "weights": {"error": ["k < 40 or k >= 60"], "change": 1}}
    with setilc.run(gain_of(1, law=law), "run.ilc") as run:
        counted = np.delete(run.e[:, :, 0], range(40, 60), axis=1)
    rms = np.sqrt(np.mean(counted**2, axis=1))
    me = operate(here / "run.ilc")
    strip, error = me.window.view.strip, me.window.view.overview.error.plots[0]
    assert strip.now.value.text() == strip.best.value.text() == amount(rms[-1], "mm")
    assert strip.now.note.text() == f"{number(rms[0] / rms[-1], 2)}× below trial 0"
    assert error.shaded == [pytest.approx((0.395, 0.595))]
    me.until(
        lambda: error.view.viewRange()[1][1] < 1.2 * counted[-1].max() < error.lines[0].y.max()
    )


def test_the_learned_rig_has_a_phase_only_where_it_is_known_and_its_curves(open_view, here):
    setilc.run(gain_of(1, trials=1), "run.ilc").close()
    view = open_view(here / "run.ilc")
    view.archive.close()
    view.archive.record = replace(view.archive.record, learned=curved_model(), visited=SWEEP)
    view.refresh()
    view.tabs.setCurrentWidget(view.model)
    phase = view.model.phase.lines[1].y
    np.testing.assert_allclose(phase, [-60, np.nan, -180, -240, np.nan])
    dead_zone, _, _, friction, _ = view.model.curves.plots
    assert dead_zone.words.text() == "A dead zone of 0.2 V."
    # The input has reached 0.5 V, and the curve is drawn a little further.
    np.testing.assert_allclose(dead_zone.lines[-1].x, [-0.65, -0.2, 0.2, 0.65])
    np.testing.assert_allclose(dead_zone.lines[-1].y, [-0.45, 0, 0, 0.45])
    assert friction.scale.channel.unit == "mm/s" and friction.scale.span == (-50, 50)
