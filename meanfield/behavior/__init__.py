"""Behavior in the mean field: the average response of many people who see the same signal.

A *signal* is what people see of the epidemic, such as its prevalence. A person responds by choosing an
*exposure* from 0 to 1, which multiplies their risk of infection.
"""
