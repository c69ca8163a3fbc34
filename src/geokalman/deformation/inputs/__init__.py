"""Read what surveyors have: tables, Leica GSI files and coordinate series."""
