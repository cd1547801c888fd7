"""What is to be done and what came of it: programs, run folders, fits and reports."""
