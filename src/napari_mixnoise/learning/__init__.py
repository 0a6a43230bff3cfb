"""Learn from an instrument. All but `learn`, `pairs` and `report` need PyTorch."""
