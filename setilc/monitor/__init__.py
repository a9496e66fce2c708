"""The operator's window. Only `process` and `start` may be imported without Qt."""
