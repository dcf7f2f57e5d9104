"""Findings of the past."""
