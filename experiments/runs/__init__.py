"""A run on disk: writing it, reading it back, listing and exporting."""
