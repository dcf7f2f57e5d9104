"""InfluxDB, read by InfluxQL."""
