"""People on a network in continuous time, with any well-mixed layers besides.

Cases propose contacts at a bounding rate, and a contact that cannot infect is rejected. This is the optimized
Gillespie algorithm with phantom processes (Cota and Ferreira 2017), with proposals drawn in batches as
`../batches.py` explains. `proposals.py` draws them, and `events.py` tries each in turn.
"""
