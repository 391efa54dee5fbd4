from .quotient import Reduction as Reduction
from .quotient import reduce as reduce
