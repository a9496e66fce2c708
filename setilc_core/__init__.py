"""What every other package speaks: signals, channels, errors, and the setup of a rig."""
