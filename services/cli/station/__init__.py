"""Commands that set up, run and steer a station."""
