"""Two nonlinear plants that other people's packages simulate, learned with no model.

Neither played a part in the tuning. They run as the rigs of tests/support/field.py do, with white
noise of 0.1 % of the reference's peak. The `bench` extra installs the packages.
"""

from collections.abc import Iterator

import gym_electric_motor
import mujoco
import numpy as np

from benchmarks.harness import Figure, Table, number, on_all_cores
from tests.support import field

SEEDS = range(100, 103)
SHOWN = (0, 2, 4, 6, 8, 10, 15, 20)
ARM = """
<mujoco>
  <option timestep="0.002" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" armature="0.02"/>
    <geom type="capsule" size="0.03" contype="0" conaffinity="0"/>
  </default>
  <worldbody>
    <body>
      <joint name="shoulder" damping="0.2" frictionloss="0.3"/>
      <geom fromto="0 0 0 0 0 -0.4" mass="2"/>
      <body pos="0 0 -0.4">
        <joint name="elbow" damping="0.1" frictionloss="0.15"/>
        <geom fromto="0 0 0 0 0 -0.35" mass="1.2"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="shoulder" kp="100" kv="8"/>
    <position joint="elbow" kp="40" kv="2"/>
  </actuator>
</mujoco>
"""


def arm(g):
    """Two links hang under gravity, with dry friction. The inputs are their servos' setpoints."""
    model = mujoco.MjModel.from_xml_string(ARM)

    def plant(u):
        state, y = mujoco.MjData(model), np.empty_like(u)
        for k, setpoints in enumerate(u):
            y[k], state.ctrl = state.qpos, setpoints
            mujoco.mj_step(model, state)
        return y

    angles = np.hstack([np.radians(degrees) * field.move(g, 1200) for degrees in (70, 90)])
    return field.Case(plant, angles, angles, (-3, 3), keys={"sample_time": model.opt.timestep})


def motor(g):
    """The package's series-wound DC motor and load, from duty cycle to speed in rad/s.

    Its torque goes as the square of its current, so it has no gain at rest and cannot brake.
    """
    drive = gym_electric_motor.make("Cont-SC-SeriesDc-v0", tau=1e-3, visualization=())
    system = drive.unwrapped.physical_system
    speed = system.state_names.index("omega")

    def plant(u):
        states = [system.reset(), *(system.simulate(duty) for duty in u[:-1])]
        return system.limits[speed] * np.array(states)[:, [speed]]

    return field.Case(plant, 0.4 * field.move(g, 800), limits=(0, 1))


PLANTS = {"MuJoCo arm": arm, "Series motor": motor}


def measure() -> Iterator[Figure | Table]:
    runs = on_all_cores(field.learn, [(plant, seed) for plant in PLANTS.values() for seed in SEEDS])
    rows = []
    for name, plant in PLANTS.items():
        for seed in SEEDS:
            run = runs[plant, seed]
            errors = [number(run.errors[n]) if n < len(run.errors) else "stopped" for n in SHOWN]
            rows.append([name, seed, *errors, f"{run.push:.2f}", f"{run.swing:.2f}"])
    later = [f"Trial {n}" for n in SHOWN[1:]]
    yield Table(["Plant", "Seed", "Error in trial 0", *later, "Push", "Swing"], rows)
    yield Figure("Largest swing", max(run.swing for run in runs.values()), at_most=1.5)
