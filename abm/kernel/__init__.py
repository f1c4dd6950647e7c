"""The compiled engine. Start reading at `calendar.py`, which holds the order of events."""
