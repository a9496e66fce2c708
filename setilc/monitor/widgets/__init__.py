"""The look of the window, and the small parts that several pages share."""
