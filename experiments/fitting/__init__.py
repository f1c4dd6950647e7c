"""Fits a model to counts: real data in `fit.py`, and the agents' simulated data in `backtest.py`."""
