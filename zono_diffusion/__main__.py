import sys

from zono_diffusion.cli.main import main

sys.exit(main())
