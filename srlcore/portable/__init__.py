"""Users' economies, carried to workers and into saved solutions with the modules and data files that they use."""
