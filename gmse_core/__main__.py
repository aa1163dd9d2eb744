from gmse_core.cli import main

raise SystemExit(main())
