"""Our recipe: natural-gradient steps on Euler residuals, with control variates."""
