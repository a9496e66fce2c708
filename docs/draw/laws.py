"""Each law's error by trial on each example. This takes minutes."""

from saving import save

from benchmarks.bench_laws import EXAMPLES, LAWS, compare
from setilc.report.canvas import BLUE, COLOURS, INK, ORANGE, panels, styled

COLOUR = dict(zip(LAWS, (INK, ORANGE, COLOURS[2], BLUE), strict=True))


def main() -> None:
    curves = compare()
    with styled():
        figure, (*plots, key) = panels(len(EXAMPLES) + 1, 2.5, across=4)
        for axes, (example, trials) in zip(plots, EXAMPLES.items(), strict=True):
            for law, errors in curves[example].items():
                axes.plot(errors, color=COLOUR[law], label=law)
            axes.set_xscale("symlog", linthresh=1, linscale=0.3)
            axes.set_xticks([0, 1, 3, 10, 30, 100], ["0", "1", "3", "10", "30", "100"])
            axes.set(title=example, yscale="log", xlim=(0, trials), xlabel="Trial")
        for axes in plots[::4]:
            axes.set_ylabel("RMS error")
        key.axis("off")
        key.legend(*plots[0].get_legend_handles_labels(), loc="center")
        save(figure, "laws")
