"""What the commands do: each task joins a model, a problem and an optimizer."""
