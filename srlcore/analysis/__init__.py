"""What a solved policy implies, in float64: simulations, impulse responses, accuracy and welfare."""
