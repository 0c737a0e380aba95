"""Runs the station: production cycle, records, MQTT and the command line."""
