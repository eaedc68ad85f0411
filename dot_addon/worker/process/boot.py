"""The worker's entry, run as a script: `python boot.py FOLDER`.

The package's folder can have any name and need not be on the path, so it is loaded from here.
"""

import sys
import traceback
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

CANNOT_IMPORT = 78  # the exit code after a failed import, whose cause is the log's last line


def main(folder: Path) -> None:
    """Import the package, and serve the requests in this folder."""
    spec = spec_from_file_location("surface_transport", Path(__file__).parents[3] / "__init__.py")
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules[spec.name])
        serve = import_module(f"{spec.name}.dot_addon.worker.process.serve").serve
    except Exception as error:
        traceback.print_exc()
        # numpy wraps the cause in a page of advice.
        cause = error.__cause__ or error
        place = traceback.extract_tb(cause.__traceback__)[-1].filename
        print(f"{type(cause).__name__}: {' '.join(str(cause).split())} ({place})", file=sys.stderr)
        sys.exit(CANNOT_IMPORT)
    serve(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
