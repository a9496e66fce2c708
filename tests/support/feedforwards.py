"""A mass whose gains are known, and an Uno that runs an exported feedforward."""

import math
import re
import subprocess

import numpy as np

import setilc
from tests.support.uno import run_tool

UNO = """
#include <avr/io.h>
#include <avr/sleep.h>
#include "axis.h"
#include "move.h"

static void put(char c) { while (!(UCSR0A & 1 << UDRE0)) {} UDR0 = c; }
static void say(unsigned long n) { if (n > 9) say(n / 10); put('0' + n % 10); }

int main(void)
{
    static axis_state state;
    unsigned longest = 0;
    float input = 0;
    UCSR0B = 1 << TXEN0;
    TCCR1B = 1 << CS11; /* Counts every eighth cycle. */
    axis_reset(&state);
    for (unsigned k = 0; k < 700; k++) {
        float reference = move_input_at(k, 0);
        TCNT1 = 0;
        axis_step(&state, &reference, &input);
        if (TCNT1 > longest) longest = TCNT1;
    }
    put('<'); say(8UL * longest); put(','); say(1e8f * input); put('>'); put('\\n'); put('\\n');
    sleep_mode();
}
"""


def on_an_uno(run, folder):
    """Step `folder`'s axis.h through the start of the run's best input, as a reference.

    Return the most cycles of a step, the last input, and the program's flash without that table.
    """
    run.export(folder / "move.h", name="move", table="float")
    (folder / "uno.c").write_text(UNO)
    flags = "-mmcu=atmega328p", "-Os", "-Wall", "-Wextra", "-Werror", "-DMOVE_STORAGE=PROGMEM"
    run_tool("avr-gcc", *flags, folder / "uno.c", "-o", folder / "uno.elf", "-lm")
    simulate = ["simavr", "-m", "atmega328p", "-f", "16000000", folder / "uno.elf"]
    done = subprocess.run(simulate, capture_output=True, text=True, timeout=60)
    cycles, last = map(int, re.search(r"<(\d+),(\d+)>", done.stdout + done.stderr).groups())
    flash = int(run_tool("avr-size", folder / "uno.elf").split()[6])
    return cycles, last / 1e8, flash - 4 * len(run.t)


class Mass:
    """A simulated mass with viscous and Coulomb friction, which sticks. Its noise is 1 µm."""

    simulated = True

    def __init__(self, mass, viscous, coulomb, seed=0):
        self.gains = {"acceleration": mass, "velocity": viscous, "friction": coulomb}
        self._noise = np.random.default_rng(seed)

    def experiment(self):
        """A move of 50 mm and back under a PD loop, with no model."""
        mass, times = self.gains["acceleration"], (0, 0.05, 0.3, 0.35, 0.55, 0.6)
        return setilc.build(
            sample_time=1e-3,
            reference={"waypoints": [[t, 0.05 * (0.1 < t < 0.5)] for t in times]},
            inputs=[{"name": "force", "unit": "N", "min": -100, "max": 100}],
            outputs=[{"name": "x", "unit": "m"}],
            feedback={"kp": 3600 * mass, "kd": 72 * mass},
            trials=12,
        )

    def home(self):
        self.x = self.v = 0.0

    def step(self, u):
        measured, force = self.x + 1e-6 * self._noise.normal(), float(u[0])
        mass, viscous, coulomb = self.gains.values()
        for _ in range(4):
            free = self.v + 2.5e-4 * (force - viscous * self.v) / mass
            self.v = math.copysign(max(abs(free) - 2.5e-4 * coulomb / mass, 0), free)
            self.x += 2.5e-4 * self.v
        return measured

    def safe(self):
        pass
