"""The methods that follow points across epochs. Each module has ``follow``."""
