"""The bench's own field solvers, which share nothing with the station's."""
