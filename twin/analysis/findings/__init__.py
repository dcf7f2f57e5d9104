"""Findings of the past: the alarms that the twin would have raised, and what it could not check."""
