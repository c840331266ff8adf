"""The steady state, and one period's market clearing and law of motion under any policy."""
