"""The errors of a raw forecast, and what may be known of them at its issue."""
