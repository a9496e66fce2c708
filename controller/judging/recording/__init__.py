"""Judging each recording before it is learned from."""
