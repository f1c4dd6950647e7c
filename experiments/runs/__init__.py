"""Makes many runs of the agents, on threads or on a cluster, and sums them up as an ensemble."""
