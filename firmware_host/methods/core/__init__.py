"""What every method is made of: readings, budget, scope, and the care of the empty cavity."""
