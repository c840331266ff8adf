"""Devices, compiled programs, settings, errors, progress, and users' files and tables."""
