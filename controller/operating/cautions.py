"""What a user should hear before a run drives hardware."""

import math

from controller.validation.validate import Plan


def cautions(plan: Plan, learning: bool) -> list[str]:
    problem, margins, said = plan.learner.problem, plan.verdict.margins, []
    free = [c.name for c in problem.setup.inputs if math.isinf(c.min) or math.isinf(c.max)]
    if free:
        said.append(
            f"{' and '.join(free)} {'has' if len(free) == 1 else 'have'} no limits, so the rig is "
            "sent whatever is asked for. Give every input `min` and `max` under `inputs`."
        )
    if learning and not problem.law.adapt and margins is not None and margins.delay == 0:
        said.append(
            "This law would not converge if the rig had one more sample of delay than its model, "
            "and most rigs do. Use `law: {type: optimal, adapt: true}`, or add a `filter`."
        )
    return said
