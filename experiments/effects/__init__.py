"""What a policy achieves among the agents, beside what the model says that it achieves."""
