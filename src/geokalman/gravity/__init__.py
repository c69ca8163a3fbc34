"""The gravity field from a GRACE pair (Sharifi et al. 2019). SI units throughout."""
