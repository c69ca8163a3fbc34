"""Let MODFLOW itself run a copy of the user's model, and read what it wrote."""
