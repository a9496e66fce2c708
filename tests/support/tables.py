"""One file read as `identify` reads it."""

from setilc.tables.reader import ReadOptions, read_records


def read_samples(path, groups):
    ((_, samples),) = read_records([path], groups, None, ReadOptions())
    return samples
