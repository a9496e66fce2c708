"""Iterative learning control for lab hardware."""

__version__ = "1.0.0"
