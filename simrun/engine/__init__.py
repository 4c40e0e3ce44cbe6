"""Private. The one event engine: typed steps, their compiler, and the kernel that runs them."""
