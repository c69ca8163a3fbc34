"""The filters. Each method's module has a class ``Filter``."""
