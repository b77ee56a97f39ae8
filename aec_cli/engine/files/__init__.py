"""The engine from files to files."""
