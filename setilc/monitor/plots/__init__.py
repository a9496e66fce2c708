"""The plots that every page is made of."""
