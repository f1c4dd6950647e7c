"""The course of a disease as linear equations, with a chain of stages or a delay line for each state."""
