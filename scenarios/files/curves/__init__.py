"""Reads tables of numbers over time.

`curves.py` reads another program's solution, and is the place to start. `runs.py` reads another simulator's
runs, `counts.py` reads counts to fit, and `factors.py` reads factors on transmission.
"""
