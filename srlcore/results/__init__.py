"""What a user holds: a solution, a steady state or a transition; and the catalog of names."""
