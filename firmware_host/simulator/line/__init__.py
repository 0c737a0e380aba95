"""What happens around the bench: the robot, and the faults."""
