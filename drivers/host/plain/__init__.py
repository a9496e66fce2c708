"""Rigs on the host's clock: devices that answer lines of text, and the user's Python objects."""
