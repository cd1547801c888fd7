"""Finding the devices, describing them in a rig file, and checking that a start would work.

Nothing here writes to a converter.
"""
