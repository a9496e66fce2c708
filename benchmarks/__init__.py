"""Speed and accuracy figures. `python -m benchmarks [NAME...]` runs them."""
