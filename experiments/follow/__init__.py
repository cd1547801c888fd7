"""Follow mode: a path is smoothed, checked, and played with the observer as the encoders."""
