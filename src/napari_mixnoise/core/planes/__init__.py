"""The way from any array to finite float32 tiles and back."""
