from geokalman.cli import main

main(prog_name="geokalman")
