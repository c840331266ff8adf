"""Doing jobs on Ray workers."""
