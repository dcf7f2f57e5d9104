"""Setting a plant up, and changing it, while the service runs."""
