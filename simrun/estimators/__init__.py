"""Private. Estimator plugins, which decide how long to run and how to get an interval."""
