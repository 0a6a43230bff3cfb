"""The public functions, each with the operation that widgets and recipes share with it."""
