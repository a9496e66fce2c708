"""What a linear model says of itself: its coupling, natural scales and norms."""
