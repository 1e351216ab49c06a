"""What can be told from the densities on a grid. `inference.derived` gives each its uncertainty."""
