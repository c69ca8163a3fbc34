"""The finite-difference model of flow. Everything here is in metres and days."""
