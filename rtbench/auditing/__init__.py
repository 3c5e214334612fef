"""Running stored tasks again: one to debug it, or a sample to check them."""
