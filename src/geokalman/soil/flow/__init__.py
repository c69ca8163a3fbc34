"""Water flow in a soil column, in centimetres and days. Depth and flux count downward."""
