"""The stored formats, and users' economies with the modules and data files that they use."""
