"""What was done to each track, in figures and words."""
