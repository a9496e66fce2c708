"""The run file: one SQLite database per run, one transaction per trial."""
