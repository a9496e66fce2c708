"""Real parts and sample data that several test files share."""
