"""What kernels stand on: compilation, vector arithmetic, threads."""
