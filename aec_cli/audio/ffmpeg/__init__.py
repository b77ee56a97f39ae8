"""All that goes through PyAV, which is slow to import: nothing outside imports this before it is needed."""
