"""Off-line analyses that set a site up."""
