"""The estimators. Each method's module has ``recover``; none can see a simulation's truth."""
