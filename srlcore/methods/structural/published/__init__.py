"""The papers' recipe: Adam on the gradient of discounted utility."""
