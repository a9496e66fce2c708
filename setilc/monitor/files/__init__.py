"""Files that come into a run, and files that are made from it."""
