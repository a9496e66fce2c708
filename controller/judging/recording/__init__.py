"""One recording: mending its wild samples, shifting it into step, and finding its faults."""
