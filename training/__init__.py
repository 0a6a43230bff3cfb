"""Train the networks that ship in the package. README.md in this folder gives the commands."""
