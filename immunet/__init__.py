"""Antibody and B cell dynamics of idiotypic immune networks, on any graph.

The public names are listed in ``__init__.pyi``. Each loads on first use, so that importing the
package, or asking the command line for help, costs next to nothing.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
