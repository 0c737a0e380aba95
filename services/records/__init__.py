"""What the station stores and publishes, as typed records."""
