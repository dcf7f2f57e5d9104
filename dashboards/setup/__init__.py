"""The set-up page: one module a step."""
