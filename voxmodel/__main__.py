import sys

from voxmodel.cli import main

sys.exit(main())
