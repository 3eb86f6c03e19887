import sys

from maintkit.workbench.cli import main

sys.exit(main())
