"""What other places and earlier seasons teach the model: `pooled-renewal`."""
