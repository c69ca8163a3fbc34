"""The methods. Each module has ``correct(problem, **options)``, which returns a Correction."""
