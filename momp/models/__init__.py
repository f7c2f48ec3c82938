"""Problem documents from models that exist already. Each is plain data, to be completed, edited and posted.

python-control and do-mpc are not imported: their objects are only read.
"""

from momp.models.arguments import InvalidModel
from momp.models.do_mpc import from_do_mpc
from momp.models.linear import from_control, from_state_space
from momp.models.symbolic import from_casadi

__all__ = ["InvalidModel", "from_casadi", "from_control", "from_do_mpc", "from_state_space"]
