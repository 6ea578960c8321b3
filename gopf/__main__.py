import sys

from gopf.cli.main import main

sys.exit(main())
