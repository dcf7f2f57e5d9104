"""A historian in a SQL database, wide or long."""
