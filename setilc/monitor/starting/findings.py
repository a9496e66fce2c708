"""The picture of an experiment: its reference, and after a check the forecast and the findings."""

from collections.abc import Sequence

from PySide6.QtWidgets import QTabBar, QWidget

from controller.validation.verdict import Verdict
from setilc.experiment.experiment import Experiment
from setilc.monitor.plots.curves import first_forecast, foreseen, limits
from setilc.monitor.plots.lines import Line, Style
from setilc.monitor.plots.panels import Panels, titled
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import Scale
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.text_box import TextBox

MOST_IN_KEY = 3
"""The names of more outputs do not fit above a plot. The cursor tells them apart."""


class Findings(QWidget):
    def __init__(self, text_share: int = 5) -> None:
        super().__init__()
        time, trials = self._time, self._trials = Scale("Time", "s"), Scale("Trial", whole=True)
        self.reference = Panels(lambda: Plot(time), across=1)
        self.forecast = Panels(lambda: Plot(trials, log=True), across=1)
        self.text, self.either = TextBox(), QTabBar()
        """With more than two units there is room for the reference or the forecast, not both."""
        self.either.addTab("Reference")
        self.either.addTab("Forecast")
        self.either.setExpanding(False)
        self.either.currentChanged.connect(lambda: self._show_plots())
        self._units, self._has_forecast = 0, False
        plots = theme.column(self.either, (self.reference, 1), (self.forecast, 1))
        self._parts = theme.column(plots, (theme.card(self.text), text_share), on=self)
        self.clear()

    def clear(self) -> None:
        self._units = 0
        self.say("")

    def _show_plots(self) -> None:
        crowded, wanted = self._has_forecast and self._units > 2, self.either.currentIndex()
        self.either.setVisible(crowded)
        self.reference.setVisible(self._units > 0 and not (crowded and wanted))
        self.forecast.setVisible(self._has_forecast and not (crowded and not wanted))
        self._parts.setStretch(0, min(4 * self._units * (1 + self._has_forecast), 11))

    def say(self, text: str, colour: str = theme.QUIET, assumed: Sequence[str] = ()) -> None:
        """The reference stays, so that it does not flicker while a line is half typed."""
        self._has_forecast = False
        self._show_plots()
        self.text.clear()
        self.text.write("", theme.unticked(text), colour)
        for remark in assumed:
            self.text.write("", f"\n{theme.unticked(remark)}", theme.WARN)

    def show_reference(self, experiment: Experiment) -> None:
        outputs, t = experiment.outputs, experiment.t
        self._time.span, self._time.zoom = (0.0, t[-1]), None
        self._units = len({channel.unit for channel in outputs})
        self._show_plots()
        for plot, unit, group in self.reference.split(outputs, range(len(outputs))):
            lines = limits(outputs, group, self._time.span)
            for j in group:
                style, key = (
                    Style(theme.channel_colour(j)),
                    outputs[j].name * (1 < len(group) <= MOST_IN_KEY),
                )
                lines.append(Line(t, experiment.reference[:, j], style, key, outputs[j]))
            plot.draw(titled("Reference", outputs, group), unit, lines)

    def show_verdict(self, experiment: Experiment, verdict: Verdict) -> None:
        outputs, forecast = experiment.outputs, first_forecast(verdict)
        every = range(len(outputs))
        self._trials.span, self._trials.zoom = (0.0, max(len(forecast) - 1, 1)), None
        self.text.write_verdict(verdict, experiment)
        self._has_forecast = bool(foreseen(forecast, outputs, every))
        self.show_reference(experiment)
        for plot, unit, group in self.forecast.split(outputs, every):
            lines = [
                Line(line.x, line.y, Style(theme.channel_colour(j)), "", line.channel, dots=True)
                for j, line in zip(group, foreseen(forecast, outputs, group), strict=False)
            ]
            plot.draw(titled("Forecast RMS error", outputs, group), unit, lines, least_span=1)
