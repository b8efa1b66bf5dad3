from geozone.cli.main import run

run()
