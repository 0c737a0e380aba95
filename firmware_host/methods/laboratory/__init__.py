"""What the methods in `dielectric` share: one evaluation, one procedure, and the piston."""
