"""What joins the library to the Snakemake workflow."""
