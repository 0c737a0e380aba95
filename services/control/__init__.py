"""How a running station is asked: the command queue, its socket, and MQTT."""
