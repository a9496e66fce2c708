"""The HTML report, and the views of a run that it shares with the monitor."""
