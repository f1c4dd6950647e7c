"""A scenario's keys and files, resolved into the numbers that the agents and the equations both read.

Start with `society.py` (the people and their contacts), `course.py` (the states of the disease) and
`timeline.py` (the policies). In the shapes of arrays, g and h are groups, and k and j are states.
"""
