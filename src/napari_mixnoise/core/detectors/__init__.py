"""Statistics that tell impulses from sound pixels."""
