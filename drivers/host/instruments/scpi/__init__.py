"""A waveform generator and an oscilloscope, through PyVISA."""
