"""How the motor's sketch is wired."""

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch, Rectangle
from saving import save

from setilc.report.canvas import BLUE, INK

Point = tuple[float, float]
POWER = "#b3261e"
WIDTH, HEIGHT, GROUND = 9.0, 4.9, 0.3


class Circuit:
    """Lengths are in inches. Signals are blue, and supplies red."""

    def __init__(self) -> None:
        self.figure = Figure(figsize=(WIDTH, HEIGHT))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(0, HEIGHT))
        self.axes.axis("off")

    def label(self, at: Point, words: str, ha: str = "center", **style: object) -> None:
        self.axes.text(*at, words, **({"ha": ha, "va": "center", "size": 9, "color": INK} | style))

    def part(self, name: str, corner: Point, size: Point, **sides: dict[str, float]) -> None:
        """`left` and `right` give each pin's height."""
        (x, y), (width, height) = corner, size
        look = {"boxstyle": "round,pad=0,rounding_size=0.08", "fc": (INK, 0.05), "ec": INK}
        self.axes.add_patch(FancyBboxPatch(corner, width, height, **look))
        self.label((x + width / 2, y + height - 0.18), name, weight="bold", size=11)
        for side, pins in sides.items():
            for pin, level in pins.items():
                self.label((x + 0.07 if side == "left" else x + width - 0.07, level), pin, side)

    def wire(self, *points: Point, colour: str = INK, dots: tuple[int, ...] = ()) -> None:
        """`dots` are the numbers of the points at which it joins another wire."""
        self.axes.plot(*zip(*points, strict=True), color=colour, lw=1.4, zorder=1)
        for number in dots:
            self.axes.plot(*points[number], "o", color=colour, ms=4.5)

    def ground(self, x: float, y: float) -> None:
        for k, half in enumerate((0.11, 0.07, 0.03)):
            self.wire((x - half, y - 0.045 * k), (x + half, y - 0.045 * k))

    def pull_down(self, x: float, top: float, foot: float) -> None:
        self.wire((x, top), (x, foot), dots=(0,))
        self.axes.add_patch(Rectangle((x - 0.06, foot + 0.1), 0.12, 0.32, fc="white", ec=INK))
        self.ground(x, foot)


def main() -> None:
    c = Circuit()
    pins = {"5V": 4.15, "D11": 3.8, "D3": 3.45, "5V ": 1.95, "D4": 1.65, "D5": 1.35, "GND": 0.75}
    c.part("Arduino Uno", (1.6, 0.5), (1.6, 4.2), right=pins, left={"D2": 2.6, "USB": 4.0})
    bridge = {"enable": 4.15, "IN1": 3.8, "IN2": 3.45, "GND": 3.0}
    outputs = {"supply": 4.15, "OUT1": 3.6, "OUT2": 3.0}
    c.part("H-bridge", (5.0, 2.8), (1.7, 1.9), left=bridge, right=outputs)
    c.part(
        "Encoder", (5.0, 0.85), (1.7, 1.6), left={"VCC": 1.95, "A": 1.65, "B": 1.35, "GND": 1.05}
    )
    for level in (4.15, 1.95):
        c.wire((3.2, level), (5.0, level), colour=POWER)
    for level in (3.8, 3.45, 1.65, 1.35):
        c.wire((3.2, level), (5.0, level), colour=BLUE)
    c.pull_down(3.55, 3.8, 2.7)
    c.pull_down(4.25, 3.45, 2.7)
    c.label((3.9, 2.96), "10 kΩ\neach", size=8)
    for x, y, end in ((3.2, 0.75, 3.55), (5.0, 3.0, 4.75), (5.0, 1.05, 4.75)):
        c.wire((x, y), (end, y), (end, y - 0.3))
        c.ground(end, y - 0.3)

    c.wire((6.7, 4.15), (7.2, 4.15), (7.55, 4.3), colour=POWER)
    c.wire((7.6, 4.15), (8.0, 4.15), colour=POWER)
    c.label((7.4, 4.55), "power switch", size=8)
    c.label((8.05, 4.15), "+ the motor's\nown supply", "left", size=8)
    c.wire((6.7, 3.6), (7.6, 3.6), (7.6, 3.0), (6.7, 3.0))
    c.axes.add_patch(Circle((7.6, 3.3), 0.22, fc="white", ec=INK, lw=1.4))
    c.label((7.6, 3.3), "M", weight="bold", size=11)
    c.axes.plot([7.82, 8.1, 8.1, 6.7], [3.3, 3.3, 1.65, 1.65], color=INK, lw=1, ls=":")
    c.label((7.45, 1.8), "on the shaft", size=8)

    c.wire((1.6, 2.6), (0.9, 2.6), (0.9, 2.3), colour=BLUE)
    c.wire((0.9, 1.9), (0.9, 1.6))
    c.axes.plot([0.9, 0.9], [2.3, 1.9], "o", color=INK, mfc="white", ms=5)
    c.wire((0.86, 2.38), (0.86, 1.82))
    c.ground(0.9, 1.6)
    c.label((0.75, 2.1), "stop:\nnormally\nclosed", "right", size=8)
    c.wire((1.6, 4.0), (1.1, 4.0))
    c.label((1.05, 4.0), "computer", "right", size=8)
    c.label((8.9, GROUND), "Join all grounds, and the supply's minus.", "right", style="italic")
    save(c.figure, "motor-wiring")
