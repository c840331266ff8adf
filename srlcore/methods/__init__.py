"""How policies are trained. SPG, lagged-price SPG and DSPG are one engine with three policies."""
