"""Checks a model at each point of a grid of scenario keys. Start reading at `sweep.py`."""
