"""Scores and reliability tests that know no kind of study."""
