"""How time passes. A clock decides who changes state next, and when.

| Clock | Runs | Its scratch space, and its steps |
|---|---|---|
| `TimedClock` | Well-mixed people in continuous time | `well_mixed/`, with `event_loop.py` |
| `UntimedClock` | The same, where only the order of events matters | `well_mixed/` |
| `NetworkClock` | A network in continuous time | `network/`, with `event_loop.py` |
| `DailyClock` | Either kind of contacts, a day at a time | `daily/` |

The first three are exact, by the method that `batches.py` explains. `abm/clocks.py` picks a scenario's clock.
"""
