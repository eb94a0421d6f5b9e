"""One step of the whole network, on arrays of members."""
