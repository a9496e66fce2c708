"""The forms that a model of the rig can take, each fitted to the trials. Start at contest.py."""
