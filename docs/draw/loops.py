"""Block diagrams of the learning loop and the feedback loop."""

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch
from saving import save

from setilc.report.canvas import BLUE, INK

Point = tuple[float, float]
RADIUS, HALF_WIDTH, HALF_HEIGHT = 0.14, 0.7, 0.32


class Diagram:
    """Lengths are in inches. What belongs to learning is blue."""

    def __init__(self, height: float) -> None:
        self.figure = Figure(figsize=(9, height))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, 9), ylim=(0, height))
        self.axes.axis("off")

    def text(self, x: float, y: float, words: str, colour: str = INK, **style: object) -> None:
        self.axes.text(x, y, words, color=colour, **({"ha": "center", "va": "center"} | style))

    def box(self, x: float, y: float, name: str, detail: str, colour: str = INK) -> None:
        corner, size = (x - HALF_WIDTH, y - HALF_HEIGHT), (2 * HALF_WIDTH, 2 * HALF_HEIGHT)
        look = {"boxstyle": "round,pad=0,rounding_size=0.08", "fc": (colour, 0.07), "ec": colour}
        self.axes.add_patch(FancyBboxPatch(corner, *size, **look))
        self.text(x, y + 0.11, name, colour, weight="bold", size=11)
        self.text(x, y - 0.14, detail, colour, size=8.5)

    def junction(self, x: float, y: float) -> None:
        self.axes.add_patch(Circle((x, y), RADIUS, fc="white", ec=INK))
        self.text(x, y, "+")

    def arrow(self, *points: Point, colour: str = INK, dashed: bool = False) -> None:
        (x0, y0), (x, y) = points[-2:]
        length = abs(x - x0) + abs(y - y0)
        neck = x - 0.1 * (x - x0) / length, y - 0.1 * (y - y0) / length
        line = zip(*points[:-1], neck, strict=True)
        self.axes.plot(*line, color=colour, lw=1.2, ls="--" if dashed else "-")
        look = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", (x, y), neck, arrowprops=look | {"mutation_scale": 14})


def learning() -> Figure:
    d, top, low = Diagram(2.7), 1.85, 0.65
    d.box(2.0, top, "Limits", "cut the input")
    d.box(4.6, top, "Rig", "plays one trial")
    d.junction(7.2, top)
    d.box(7.2, low, "Run file", "keeps every trial", BLUE)
    d.box(4.6, low, "Law", "plans on the model", BLUE)
    d.arrow((2.0 + HALF_WIDTH, top), (4.6 - HALF_WIDTH, top))
    d.arrow((4.6 + HALF_WIDTH, top), (7.2 - RADIUS, top))
    d.arrow((8.7, top), (7.2 + RADIUS, top))
    d.arrow((7.2, top - RADIUS), (7.2, low + HALF_HEIGHT))
    d.arrow((7.2 - HALF_WIDTH, low), (4.6 + HALF_WIDTH, low), colour=BLUE)
    d.arrow((4.6 - HALF_WIDTH, low), (0.5, low), (0.5, top), (2.0 - HALF_WIDTH, top), colour=BLUE)
    for x, words in ((3.3, "input u"), (6.1, "output y"), (6.95, "−"), (8.1, "reference r")):
        d.text(x, top + 0.16, words)
    d.text(7.3, 1.35, "error e = r − y", ha="left")
    d.text(5.9, low + 0.16, "u and e", BLUE)
    d.text(2.2, low + 0.16, "the next trial's input", BLUE)
    d.text(4.6, 2.45, "During a trial", style="italic")
    d.text(4.6, 0.15, "Between trials", BLUE, style="italic")
    return d.figure


def feedback() -> Figure:
    d, y, top, low = Diagram(2.8), 1.1, 2.3, 0.3
    d.junction(1.3, y)
    d.box(2.6, y, "Controller", "at every sample")
    d.junction(3.9, y)
    d.box(5.2, y, "Limits", "cut the sum")
    d.box(7.3, y, "Plant", "your model")
    d.box(6.25, top, "Law", "between trials", BLUE)
    d.arrow((0.15, y), (1.3 - RADIUS, y))
    d.arrow((1.3 + RADIUS, y), (2.6 - HALF_WIDTH, y))
    d.arrow((2.6 + HALF_WIDTH, y), (3.9 - RADIUS, y))
    d.arrow((3.9 + RADIUS, y), (5.2 - HALF_WIDTH, y))
    d.arrow((5.2 + HALF_WIDTH, y), (7.3 - HALF_WIDTH, y))
    d.arrow((7.3 + HALF_WIDTH, y), (8.9, y))
    d.arrow((8.3, y), (8.3, low), (1.3, low), (1.3, y - RADIUS))
    d.arrow((8.3, y), (8.3, top), (6.25 + HALF_WIDTH, top), colour=BLUE)
    d.arrow((6.25 - HALF_WIDTH, top), (3.9, top), (3.9, y + RADIUS), colour=BLUE)
    d.arrow((3.9, top), (1.3, top), (1.3, y + RADIUS), colour=BLUE, dashed=True)
    for x, words in ((0.6, "reference r"), (6.22, "drive"), (8.62, "y")):
        d.text(x, y + 0.16, words)
    d.text(1.15, y - 0.3, "−")
    d.text(4.8, low + 0.14, "the output, one sample late")
    d.text(4.7, top + 0.16, "learned signal u", BLUE)
    d.text(7.65, top + 0.16, "a whole trial", BLUE)
    for x, words in ((1.4, "or inject: reference"), (4.0, "inject: input")):
        d.text(x, 1.8, words, BLUE, ha="left", size=9)
    return d.figure


def main() -> None:
    save(learning(), "learning-loop")
    save(feedback(), "feedback-loop")
