"""Modbus TCP for a PLC: the registers, what they mean, and their server."""
