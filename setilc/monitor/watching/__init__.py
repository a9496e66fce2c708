"""The pages on which a run is watched, live or stored."""
