"""How time passes. A clock decides who changes state next, and when.

| Clock | Runs | Its scratch space, and its steps |
|---|---|---|
| `TimedClock` | Well-mixed people in continuous time | `well_mixed/`, with `event_loop.py` |
| `UntimedClock` | The same, where only the order of events matters | `well_mixed/` |
| `PlainClock` | The same again, where nobody needs screening | `well_mixed/` |
| `NetworkClock` | A network in continuous time | `network/`, with `event_loop.py` |
| `DailyClock` | Either kind of contacts, a day at a time | `daily/` |

All but the last are exact, by the method of `batches.py`. `abm/clocks.py` picks a scenario's clock.
"""
