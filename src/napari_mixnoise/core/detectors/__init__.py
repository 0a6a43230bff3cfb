"""Statistics that tell impulses from clean pixels."""
