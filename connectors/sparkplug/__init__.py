"""Sparkplug B edge nodes, through an MQTT broker."""
