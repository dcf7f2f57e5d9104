"""A line as a plain schematic, with state and alarms in place."""
