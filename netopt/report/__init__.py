"""From results to text, JSON, CSV, JUnit and plots."""
