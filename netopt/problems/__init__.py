"""From responses to error vectors and their Jacobians: specs, fits, worst cases and yield."""
