"""`solve`, the loop over epochs that every method shares, and warm starts."""
