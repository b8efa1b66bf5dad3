from geozone.cli.main import main

raise SystemExit(main())
