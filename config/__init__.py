"""What people type: the rig file, units and tables, and the files shipped with the program."""
