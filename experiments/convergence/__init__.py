"""Measures how a model's error falls as the population grows. Start reading at `converge.py`."""
