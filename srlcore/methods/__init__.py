"""Every way to solve an economy, a folder for each family, all behind `Method`."""
