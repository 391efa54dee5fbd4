"""Exact reduction of a network to its groups of equivalent clones, and what that hides.

The names in ``__init__.pyi`` load on first use, so that other analyses can call `reduce` while
`compare` calls them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
