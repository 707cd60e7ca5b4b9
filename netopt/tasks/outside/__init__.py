"""Work with an outside simulator: its model, its noise, and space mapping."""
