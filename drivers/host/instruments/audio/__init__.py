"""A sound card, through sounddevice and PortAudio."""
