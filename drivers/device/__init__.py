"""The device's side, in Python: a machine served to a host."""
