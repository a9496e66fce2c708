"""The time-varying plant, with 4 states, 3 inputs and 2 outputs, that the speed figures use."""

from typing import Any

GAIN = {"type": "gain", "Xi": [["0.25+0.1*sin(0.1*k)", -0.1], [0, "0.2+0.05*cos(3*k)"], [0, 0]]}
UNCERTAINTY = dict.fromkeys(("A", "B", "C", "D", "w", "v", "r", "x0"), 2e-4)


def keys(samples: int, **changes: Any) -> dict[str, Any]:
    """Return Example 1 of the paper, with its terms that grow with k made periodic."""
    model = {
        "A": [
            [0.16, 0, 0, 0],
            ["0.01*cos(0.01*k)", -0.1, -0.08, "0.01/(k+2)"],
            [0, 0.08, 0, "0.01*cos(2*k)"],
            ["-0.1*sin(0.01*k)", 0, 0, -0.3],
        ],
        "B": [[0.1, 0, 0], [0, 0.2, "-0.1*sin(k)"], ["cos(0.1*k)", 0, 0.5], [0, "sin(3*k)", 1]],
        "C": [[2, 0, "0.1*cos(0.1*(k-1))", 0], ["0.2*sin(k)", 2, 0, 0.1]],
        "D": [["1+0.1*cos(0.1*k)^2", 0.5, "0.05*cos(0.1*k)"], [0, "2+0.5*sin(3*k)", "0.4"]],
        "w": ["0.8*cos(0.1*k)", "0.6*sin(0.3*k)", "0.4*cos(0.5*k)", "0.2*sin(0.7*k)"],
        "v": ["0.2*sin(0.4*k)", "0.5*cos(0.6*k)"],
        "x0": [-1, 3, -2, 4],
    }
    reference = ["2*sin(0.01*k)", "3*sin(0.02*k*pi)"]
    return {
        "sample_time": 0.001,
        "samples": samples,
        "model": model,
        "reference": reference,
    } | changes
