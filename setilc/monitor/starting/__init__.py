"""Setting a rig in motion: the experiment, its check, the last question, and the runner."""
