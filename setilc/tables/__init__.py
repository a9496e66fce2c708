"""The one reader of text files, tables and arrays, however they were saved."""

from setilc.tables.arrays.saved import read_arrays
from setilc.tables.frames import match_columns
from setilc.tables.reader import read_signal
from setilc.tables.text import read_text

__all__ = ["match_columns", "read_arrays", "read_signal", "read_text"]
