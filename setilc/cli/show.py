"""setilc show"""

from setilc.cli.arguments import AsJson, RunFile


def show(run: RunFile, as_json: AsJson = False) -> None:
    """Sum up a run, live or finished."""
    from setilc.cli.summaries import print_run

    print_run(run, as_json)
