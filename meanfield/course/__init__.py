"""The course of a disease as linear equations: each state is a chain of stages, or a belt."""
