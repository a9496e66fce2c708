"""The last question before a rig moves. It names the rig, its limits and what will be played."""

import math
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QSpinBox, QWidget

from controller.operating.events import State
from setilc.experiment.experiment import Experiment
from setilc.monitor.starting.draft import fresh_run
from setilc.monitor.starting.launch import Order
from setilc.monitor.starting.rig_picker import HARMLESS, RigPicker, describe_rig
from setilc.monitor.watching.record import Record
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.dialogs import Question
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.units import amount

MOST_INPUTS = 6
MORE_TRIALS, PLAYS = 10, 5

Launcher = Callable[[Order], None]


class Move(Question):
    """`go` gets the rig's URL and the number that was asked for."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        experiment: Experiment,
        rig: str,
        asked: tuple[str, int],
        go: Callable[[str, int], None],
    ) -> None:
        super().__init__(parent, title)
        self.rig, self.count, self.warning = (
            RigPicker(rig),
            QSpinBox(),
            theme.label("text", wrap=True),
        )
        self.count.setRange(1, 1_000_000_000)
        self.count.setValue(asked[1])
        self.field("Rig", self.rig)
        self.field(asked[0], self.count)
        self.say(describe_limits(experiment.inputs))
        self.go = self.offer("", lambda: go(self.rig.url, self.count.value()))
        self.rig.editTextChanged.connect(self._judge)

    def option(self, text: str, ticked: bool, offered: bool) -> QCheckBox:
        box = QCheckBox(text)
        box.setChecked(ticked and offered)
        self.body.addWidget(box)
        box.setVisible(offered)
        return box

    def ask(self) -> None:
        self.body.addWidget(self.warning)
        self._judge()
        super().ask()

    def _judge(self) -> None:
        url = self.rig.url
        try:
            text, tone = describe_rig(url), "plain" if url in HARMLESS else "warn"
        except InputError as error:
            text, tone = theme.unticked(str(error)), "alarm"
        self.warning.setText(text)
        theme.set_tone(self.warning, tone)
        self.go.setText(
            {"emulator": "Simulate", "manual": "Write the input"}.get(url, "Move the rig")
        )
        self.go.setEnabled(tone != "alarm")
        theme.set_tone(self.go, "next" if url in HARMLESS else "warn")
        self.fit()


def ask_to_resume(
    parent: QWidget, run: Path, experiment: Experiment, record: Record, launch: Launcher
) -> None:
    def go(rig: str, more: int) -> None:
        flags = ["--adapt"] * adapt.isChecked() + ["--force"] * force.isChecked()
        launch(Order(("resume", run, "--rig", rig, "--trials", done + more, *flags), run, rig))

    done, progress = len(record.curves), record.progress
    left = progress.trials - done if progress.trials > done else MORE_TRIALS
    question = Move(
        parent, f"Go on from trial {done}", experiment, progress.rig, ("More trials", left), go
    )
    diverged = progress.state is State.DIVERGED
    fixed = record.fixed_model and not progress.replay
    adapt = question.option("Correct the model from all the trials so far", diverged, fixed)
    force = question.option("Overrule the guard, which stopped this run", False, diverged)
    if progress.state in (State.FAILED, State.ABORTED, State.INTERRUPTED):
        question.say("Going on clears any fault that the device has latched.")
    question.ask()


def ask_to_play(
    parent: QWidget, run: Path, experiment: Experiment, record: Record, launch: Launcher
) -> None:
    def go(rig: str, times: int) -> None:
        flags = "--trial", record.best_number, "--times", times, "--rig", rig, "--out", out
        launch(Order(("play", run, *flags), out, rig))

    out, title = (
        fresh_run(run.parent, f"{run.stem}-play"),
        f"Play trial {record.best_number}'s input",
    )
    question = Move(parent, title, experiment, record.progress.rig, ("Times", PLAYS), go)
    question.say(f"Nothing is learned. The motions are stored in {out.name}.")
    if not record.improved and len(record.curves) > 1:
        question.say("No input did clearly better than this one, which is the first.", "warn")
    if record.simulated == len(record.curves):
        question.say("This input was learned in simulation, and has never been on hardware.")
    question.ask()


def describe_limits(inputs: tuple[Channel, ...]) -> str:
    """Inputs that lack a limit come first, so that a long list cannot hide one."""
    lines = []
    for c in sorted(inputs, key=lambda c: math.isfinite(c.max - c.min))[:MOST_INPUTS]:
        low, high = (
            amount(x, c.unit, 4) if math.isfinite(x) else "NO LIMIT" for x in (c.min, c.max)
        )
        unlimited = low == high == "NO LIMIT"
        lines.append(
            f"{c.name} has NO LIMITS." if unlimited else f"{c.name} stays from {low} to {high}."
        )
    return " ".join(lines) + " …" * (len(inputs) > MOST_INPUTS)
