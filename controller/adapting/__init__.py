"""The law that learns the rig along with the motion."""
