"""What passes between a run and its operator: states, events, the log and the buttons."""
