"""Terminal conditions, one class a kind."""

from collections.abc import Callable

from momp_engine.model import Model
from momp_engine.terminal.condition import Terminal, TerminalKind
from momp_engine.terminal.cost_to_go import OpenEnded
from momp_engine.terminal.kinds import AtEquilibrium, Custom, Unguaranteed
from momp_engine.terminal.lqr import Lqr
from momp_engine.terminal.penalty import Penalised

__all__ = ["OpenEnded", "Penalised", "Terminal", "terminal_of"]

KINDS: dict[str, Callable[[Model], TerminalKind]] = {
    "equilibrium": AtEquilibrium,
    "lqr": Lqr,
    "custom": Custom,
    "none": Unguaranteed,
}


def terminal_of(model: Model) -> Terminal:
    return Terminal(
        model, KINDS[model.document.terminal.kind](model), guarantees=model.document.terminal.guarantees
    )
