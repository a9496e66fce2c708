import base64
import itertools
import os
from dataclasses import replace
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.signal import lfilter

import setilc
from controller.adapting.forms.shapes import Site
from setilc.report import canvas, learned, response, views
from setilc.report.figures import Figures
from setilc_core.units import amount
from tests.support import cli
from tests.support.live_runs import SWEEP, curved_model, thousandth, two_by_three, unanswered
from tests.support.plants import small


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "|"

    def plots(self):
        images = (base64.b64decode(link.partition(",")[2]) for link in self.links)
        return [" ".join(ElementTree.fromstring(image).itertext()) for image in images]


def test_the_page_is_whole_and_needs_no_qt(tmp_path):
    name = "<script>$\\x{$ 位置"
    outputs = [{"name": name, "unit": "mm"}, {"name": "z", "unit": "mm"}]
    experiment = two_by_three(
        name="<script>", outputs=outputs, reference=np.ones((400, 2)), samples=400
    )
    run = setilc.run(experiment, tmp_path / "run.ilc")
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['PySide6'] = None")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    cli.setilc("report", run.path, tmp_path / "out.html", env=environment)

    page = Page(tmp_path / "out.html")
    assert not page.tags & {"script", "link", "a"}
    assert all(link.startswith("data:image/svg+xml;base64,") for link in page.links)
    forecast = run.verdict.forecast.rms_error[7]
    for words in (
        "Validation: Passed.",
        f"RMS error of trial 7|{1e3 * forecast:.4g} µm|{1e3 * run.rms_error[7]:.4g} µm|",
        "Output|First RMS error|Best, in trial 7|",
        f"{name}|{amount(run.output_rms[0, 0], 'mm')}|{1e3 * run.output_rms[7, 0]:.3g} µm|",
        "Connected to emulator.",
        "sample_time: 0.01",
        "(400 × 2 numbers, in the run file)",
        "<script>",
    ):
        assert words in page.text
    learning, first_output, *_, channels = page.plots()
    assert "Forecast RMS" in learning and "Frozen channels" in channels
    assert f"{name} (mm)" in first_output and "Error spectrum" in first_output


def test_an_error_that_is_zero_and_then_overflows(tmp_path):
    law = {"type": "gain", "Gamma": 1e60 * np.eye(3, 2)}
    experiment = two_by_three(law=law, reference=[1, 0], inputs=None, trials=5, guard=False)
    setilc.run(experiment, tmp_path / "run.ilc", force=True).report(tmp_path / "out.html")
    page = Page(tmp_path / "out.html")
    assert "Refused." in page.text and "RMS error of trial 4|" in page.text
    assert "overflow" in page.text and len(page.plots()) >= 5


def test_a_run_without_trials(tmp_path):
    setilc.run(two_by_three(), tmp_path / "run.ilc", rig="manual").report(tmp_path / "out.html")
    text = Page(tmp_path / "out.html").text
    assert "Waiting" in text and "No trial is stored yet" in text


def test_mishaps_and_what_was_learned_are_shown(here):
    rng, motions = np.random.default_rng(0), itertools.count()

    def rig(u):
        y = lfilter([0, 0, 1.2], [1, -0.5], u[:, 0]) + rng.normal(0, 1e-6, len(u))
        number = next(motions)
        y[60] *= number != 6
        return y * {8: 0, 11: 2}.get(number, 1)

    outputs = [{"name": "lift", "unit": "m", "max": 7e-4}]
    keys = {"reference": ["5e-4*sin(pi*t)^2"], "law": {"type": "optimal"}, "outputs": outputs}
    with pytest.raises(setilc.RigError):
        setilc.run(small(samples=100, trials=12, **keys), "run.ilc", rig=rig)
    with setilc.open_run("run.ilc") as run:
        assert run.learned_from.tolist() == [number != 8 for number in range(11)]
        run.report("out.html")
    page = Page(here / "out.html")
    for words in ("6 was mended", "8 was set aside", "past its max of 700 µm", "|The rig is"):
        assert words in page.text
    assert "`" not in page.text and "SIMULATED" not in page.text
    plots = " ".join(page.plots())
    for words in ("Set aside", "Bridged", "Crossing", "Stated model", "Renewed", "lift (µm)"):
        assert words in plots


def test_figures_agree_where_part_of_the_error_does_not_count(here):
    law = {"type": "optimal", "weights": {"error": ["k < 40 or k >= 60"], "change": 1}}
    inputs = [{"name": "u", "unit": "V", "min": -900, "max": 900}]
    keys = {"model": {"num": [1], "den": [1]}, "reference": ["sin(pi*t)"], "inputs": inputs}
    with setilc.run(setilc.build(**keys, sample_time=0.01, samples=100, trials=4, law=law)) as run:
        rms = np.sqrt(np.mean(np.delete(run.e[:, :, 0], range(40, 60), axis=1) ** 2, axis=1))
        run.report("out.html")
        reason = run.reason
    page, plots = Page(here / "out.html"), " ".join(Page(here / "out.html").plots())
    assert f"First RMS error, where it counts|{rms[0]:.3g}|" in page.text
    assert f"Best, in trial 3, where it counts|{rms[3]:.3g}|" in page.text
    assert f"|{rms[3]:.3g}|best|" in page.text
    assert "Outcome|Still improving|" in page.text and reason in page.text
    assert "Does not count" in plots and "limits ±900 V" in plots


def test_a_stalled_run_shows_what_was_tried(here):
    with pytest.raises(setilc.Diverged):
        setilc.run(unanswered(), "run.ilc", rig=thousandth)
    with setilc.open_run("run.ilc") as run:
        figures = Figures(run)
        (axes,) = canvas.drawn(figures.inputs, [0], False).axes
        labels = axes.get_legend_handles_labels()[1]
        assert labels == ["Trial 0", f"Trial {len(run) - 1} (a probe)"] and not figures.has_learned


def test_a_loops_band_is_the_scatter_of_loops_that_are_as_likely():
    # Neighbouring weights trade against each other, as they do in a fit.
    mixing = 0.01 * (np.eye(6) - np.eye(6, k=1))
    site = SimpleNamespace(
        kind="hysteresis", key=("hysteresis", 0, 0), size=3, travel=2, ends=(-1, 1)
    )
    u = np.array([-1.0, 1.0])

    def loop(weights):
        return learned._loop(Site.curve(site, [], weights, mixing @ mixing.T), u)

    scatter = 2 * np.sqrt(np.sum([np.square(loop(each)[1]) for each in mixing.T], axis=0)).max(
        axis=0
    )
    band = loop(np.zeros(6))[2]
    assert np.all(band > 0.99 * scatter) and np.all(band < 1.3 * scatter)


def test_the_words_are_split_by_output():
    outputs = [setilc.Channel("a; b"), setilc.Channel("b (1)"), setilc.Channel("c")]
    clauses = {0: "a; b, driven by u, lags by 1.5 ms", 1: "b (1), driven by v, is late"}
    sentence = f"On the rig, {'; '.join(clauses.values())}. It is not linear: friction (c)."
    assert learned.in_words(replace(curved_model(), sentence=sentence), outputs) == (
        {i: f"{clause}." for i, clause in clauses.items()},
        "The rig is not linear: friction (c).",
    )
    assert learned.in_words(curved_model(), outputs) == ({}, "It is bent.")


def test_each_curve_is_drawn_with_its_words():
    experiment = small(inputs=[{"name": "u", "unit": "V"}])
    shapes = learned.curves(curved_model(), experiment, SWEEP)
    labels = [axes.get_title("left") for axes in canvas.drawn(response.curves, shapes).axes]
    assert "A dead zone of 0.2 V." in labels[0] and labels[2].startswith(
        "Added by position: u (mV)"
    )
    assert "does not stand out" in labels[2]
    # Half-way up from -0.5 to 0.5, an operator of radius r < 0.5 lags by r, or by 0.5 - r if less.
    (up, down), added = shapes[1].branches, -0.1 * 0.1 - 0.1 * 0.2
    assert (up[50], down[50]) == pytest.approx((added, -added))
    np.testing.assert_allclose(shapes[4].branches[0], np.arcsinh(shapes[4].x), atol=1e-12)


@pytest.mark.parametrize(
    ("out", "advice"),
    [("out.pdf", "must end in .html"), ("no/out.html", "existing folder"), ("run.html", "itself")],
)
def test_a_bad_name_is_refused(tmp_path, out, advice):
    run = setilc.run(two_by_three(), tmp_path / "run.html", trials=1)
    with pytest.raises(setilc.InputError, match=advice):
        run.report(tmp_path / out)
    assert [path.name for path in tmp_path.iterdir()] == ["run.html"]


@pytest.mark.parametrize("at", [0, 1, 49_999, 99_999, 100_000])
def test_thinning_keeps_a_single_spike(at):
    y = np.zeros(100_001)
    y[at] = -7
    x, thinned = views.envelope(np.arange(len(y), dtype=float), y, 300)
    assert len(x) <= 601 and thinned.min() == -7 and abs(x[thinned.argmin()] - at) <= 334
    assert views.map_row(y[:, None]).max() == 7


def test_the_spectrum_reads_in_amplitudes():
    t = np.arange(200) * 0.01
    e = 3 * np.sin(2 * np.pi * 5 * t) + 0.5 * np.cos(2 * np.pi * 50 * t) + 9
    hertz, amplitude = views.spectrum(e[:, None], 0.01)
    peaks = {f: a for f, a in zip(hertz, amplitude[:, 0], strict=True) if a > 1e-9}
    assert peaks == pytest.approx({5: 3, 50: 0.5})


def test_a_growing_map_reuses_its_rows():
    for count in (1, 200, 201, 400, 401, 10_000):
        before, after = views.map_trials(count), views.map_trials(count + 1)
        assert len(after) <= views.MAP_ROWS and set(after) - set(before) <= {count}
