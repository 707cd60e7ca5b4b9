"""The small-signal field-effect transistor."""
