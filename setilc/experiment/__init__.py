"""From an experiment file, or Python values, to frozen and checked objects."""
