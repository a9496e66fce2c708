"""The mathematics behind `identify`: test signals, and a model fitted to records of them."""
