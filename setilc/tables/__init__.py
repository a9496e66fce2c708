"""The one reader of text files, tables and arrays, however they were saved."""

from setilc.tables.arrays.saved import read_arrays
from setilc.tables.frames import match_columns
from setilc.tables.reader import Samples, read_samples, read_signal
from setilc.tables.text import read_text

__all__ = ["Samples", "match_columns", "read_arrays", "read_samples", "read_signal", "read_text"]
