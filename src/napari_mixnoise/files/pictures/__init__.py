"""PNG and JPEG, read as a viewer shows them: upright, without a palette, at full depth."""
