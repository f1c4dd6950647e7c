"""A model fitted to counts: real ones, or those of the agents, whose truth is known."""
