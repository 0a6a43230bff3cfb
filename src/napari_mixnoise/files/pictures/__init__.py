"""Single pictures, read as a viewer shows them: upright, without a palette, at full depth."""
