"""Instruments that play a whole motion on their own clock: sound cards, NI cards and SCPI."""
