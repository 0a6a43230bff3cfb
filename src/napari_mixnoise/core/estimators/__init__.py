"""Find the noise model from a sample of a plane."""
