"""What a network does in the long run: exponents, rhythms and attractors."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
