"""The learning laws, and what every law may be combined with."""
