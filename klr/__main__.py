from klr.cli import main

raise SystemExit(main())
