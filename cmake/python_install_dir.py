"""Print the folder for Python packages, relative to the install prefix given as the argument."""

import site
import sys
from pathlib import Path

library_dir = Path(sys.argv[1], "lib")
searched = [Path(path) for path in site.getsitepackages() if library_dir in Path(path).parents]
conventional = library_dir / "python{}.{}".format(*sys.version_info) / "site-packages"
print((searched[0] if searched else conventional).relative_to(library_dir.parent).as_posix())
