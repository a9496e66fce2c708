"""Serial ports and pseudo-terminals."""
