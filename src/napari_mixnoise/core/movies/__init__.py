"""What all frames of a movie show together: its drift, its mean, and what lights up where."""
