"""From text to a checked, immutable `Design`, and back."""
