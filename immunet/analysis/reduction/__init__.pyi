from .comparing import compare as compare
from .comparison import Comparison as Comparison
from .quotient import Reduction as Reduction
from .reducing import reduce as reduce
from .transverse import TransverseExponent as TransverseExponent
from .transverse import transverse_eigenvalues as transverse_eigenvalues
from .transverse import transverse_lyapunov as transverse_lyapunov
from .trees import tree_spectrum as tree_spectrum
