from .census import Census as Census
from .census import coexisting_attractors as coexisting_attractors
from .exponents import Exponents as Exponents
from .exponents import lyapunov as lyapunov
from .naming import attractor as attractor
from .rhythm import cycle_period as cycle_period
from .rhythm import power_spectrum as power_spectrum
from .verdict import Attractor as Attractor
