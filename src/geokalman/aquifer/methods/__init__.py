"""The filters. Each method's module has ``prepare``, which gives a maker of filters."""
