"""Alarms, the slow checks, `doctor`, and the computer under the station."""
