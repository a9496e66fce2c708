"""What input does another reference need? Start at `feedforward.py`."""
