"""Proof and rehearsal, before anything moves. `validate.validate` is the way in."""
