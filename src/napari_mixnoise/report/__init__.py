"""What a paper needs of a result: its methods, a figure, and a page on a whole folder."""
