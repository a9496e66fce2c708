"""How an input becomes a recording: start conditions, repeats and periods."""
