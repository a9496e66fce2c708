"""Speed and accuracy figures. `python -m benchmarks [--write] [PART...]` measures them."""
