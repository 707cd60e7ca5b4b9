"""From a design and its values to responses and their derivatives."""
