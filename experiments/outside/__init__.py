"""Runs of somebody else's simulator, from tables or from a function, in the terms of our own."""
