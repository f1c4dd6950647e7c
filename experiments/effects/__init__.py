"""Compares a policy's effect among the agents with its effect in a model. Start reading at `effect.py`."""
