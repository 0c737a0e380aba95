"""The calibration steps, the search for the empty cavity, and the stored revisions."""
