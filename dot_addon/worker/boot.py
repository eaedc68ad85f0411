"""The worker's entry, run as a script: `python boot.py FOLDER`.

The package's folder can have any name and need not be on the path, so it is loaded from here.
"""

import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

if __name__ == "__main__":
    spec = spec_from_file_location("surface_transport", Path(__file__).parents[2] / "__init__.py")
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    import_module(f"{spec.name}.dot_addon.worker.serve").serve(Path(sys.argv[1]))
