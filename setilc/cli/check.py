"""setilc check"""

import typer

from setilc.cli.arguments import AsJson, ExperimentName


def check(experiment: ExperimentName, as_json: AsJson = False) -> None:
    """Validate and forecast; touch no rig."""
    from controller.validation.verdict import Refused
    from setilc import verbs
    from setilc.cli import printing, pulse, summaries
    from setilc.experiment.loading import load

    loaded = load(experiment)
    with pulse.working("Validating"):
        verdict = verbs.check(loaded)
    if as_json:
        printing.print_json(verdict.summary())
    else:
        summaries.print_verdict(printing.results(), loaded, verdict)
    if verdict.verdict == "refuse":
        raise typer.Exit(Refused.exit_code)
