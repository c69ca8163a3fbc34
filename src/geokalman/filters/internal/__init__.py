"""What the public filters share: checks of arguments, and their binding to the kernels."""
