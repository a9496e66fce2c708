"""The check of a draft, on a thread of its own, and the picture of what it found."""

import threading

from PySide6.QtWidgets import QWidget

from controller.validation.verdict import Verdict
from setilc import verbs
from setilc.experiment.experiment import Experiment
from setilc.monitor.plots.curves import first_forecast, foreseen, limits
from setilc.monitor.plots.lines import Line, Style
from setilc.monitor.plots.panels import Panels, titled
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import Scale
from setilc.monitor.starting.draft import Draft
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.text_box import TextBox
from setilc_core.errors import SetilcError

MOST_OUTPUTS = 4


class Check:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.outcome: tuple[Experiment, Verdict] | str | None = None
        """Or else what is wrong with the text. None until the check has ended."""
        threading.Thread(target=self._work, name="setilc-check", daemon=True).start()

    def _work(self) -> None:
        try:
            experiment = self.draft.load()
            self.outcome = experiment, verbs.check(experiment)
        except SetilcError as error:
            self.outcome = str(error)
        except Exception as error:  # The page would otherwise wait for ever.
            self.outcome = f"The check failed with {type(error).__name__}: {error}"


class Findings(QWidget):
    def __init__(self) -> None:
        super().__init__()
        time, trials = self._time, self._trials = Scale("Time", "s"), Scale("Trial", whole=True)
        self.reference = Panels(lambda: Plot(time))
        self.forecast = Panels(lambda: Plot(trials, log=True))
        self.text = TextBox()
        theme.column((self.reference, 4), (self.forecast, 4), (theme.card(self.text), 5), on=self)
        self.say("")

    def say(self, text: str, colour: str = theme.QUIET) -> None:
        self.reference.hide()
        self.forecast.hide()
        self.text.clear()
        self.text.write("", theme.unticked(text), colour)

    def show_verdict(self, experiment: Experiment, verdict: Verdict) -> None:
        outputs, t, forecast = experiment.outputs, experiment.t, first_forecast(verdict)
        chosen = range(min(len(outputs), MOST_OUTPUTS))
        self._time.span, self._trials.span = (0.0, t[-1]), (0.0, max(len(forecast) - 1, 1))
        self._time.zoom = self._trials.zoom = None
        self.text.write_verdict(verdict, experiment)
        self.reference.show()
        for plot, unit, group in self.reference.split(outputs, chosen):
            lines = limits(outputs, group, self._time.span, fitted=False)
            for j in group:
                style, key = Style(theme.channel_colour(j)), outputs[j].name * (len(group) > 1)
                lines.append(Line(t, experiment.reference[:, j], style, key, outputs[j]))
            plot.draw(titled("Reference", outputs, group), unit, lines)
        self.forecast.setVisible(bool(foreseen(forecast, outputs, chosen)))
        for plot, unit, group in self.forecast.split(outputs, chosen):
            lines = [
                Line(line.x, line.y, Style(theme.channel_colour(j)), "", line.channel, dots=True)
                for j, line in zip(group, foreseen(forecast, outputs, group), strict=False)
            ]
            plot.draw(titled("Forecast RMS error", outputs, group), unit, lines, least_span=1)
