"""What decides: SET, validation, laws, identification, the iteration manager, the run store."""
