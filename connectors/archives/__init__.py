"""Sources that keep their own past: reading a span of it, and following its newest values live."""
