"""Well-mixed people in continuous time.

This is the rejection-based stochastic simulation algorithm, RSSA (Thanh, Priami and Zunino 2014), with
individuals in place of counts, and with proposals drawn in batches as `../batches.py` explains.
One infection comes about in four steps:

1. `bounds.set_bounds` gives each pool a floor and a ceiling. From those it bounds the rate at which one
   susceptible person is infected, from below and from above, and lists the *transitions*.
2. `proposals.propose` picks a transition for each proposal, in proportion to its rate, and a slot of that
   transition's pool, uniformly. For an infection, that is a slot of a group's susceptible pool.
3. The proposal is rejected if the slot is empty. Otherwise it is accepted at once if its transition stands
   for the rate up to the lower bound. If it stands for the rest, `proposals.passes_rejection_test` asks the
   person for their exposure, and compares with the true rate.
4. The person moves to the next pool. No infector is needed, though a Mesa model draws one for its records.

`timed.py` does steps 3 and 4 with a time for each proposal. `untimed.py` does them without, where it can.
"""
