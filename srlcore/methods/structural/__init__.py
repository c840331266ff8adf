"""Structural policy gradients. SPG, lagged-price SPG and DSPG are one engine with three policies."""
