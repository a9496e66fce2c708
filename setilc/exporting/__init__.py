"""A run in other programs' formats: its data, an input, its model or its feedforward."""
