from lifemodel.cli import main

raise SystemExit(main())
