"""Versions of the plant file and calibration, and the history that follows them."""
