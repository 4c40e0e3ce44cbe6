"""Taking from stocks and putting into them."""

from typing import Any

import numpy as np

from simrun.engine.kernel.codes import Fault
from simrun.engine.kernel.faults import fail
from simrun.engine.kernel.instructions import Opcode
from simrun.engine.kernel.lines import first_in, join_line, quit_line
from simrun.engine.kernel.patience import begin_asking, limit_wait, wake_up
from simrun.engine.kernel.structs import StockStruct
from simrun.engine.kernel.system import System
from simrun.engine.kernel.values import value_of
from simrun.engine.kernel.watches import touch
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers

_ROUNDING = 1e-12
"""The relative error allowed in a level, so that ten takes of 0.1 empty a stock of 1."""


@inlined
def _try_change(system: System, buffers: Buffers, stock: StockStruct, change: float) -> bool:
    """Change the level if it then stays within its bounds, but for rounding. Returns whether it did."""
    old_level = buffers.levels[stock.level]
    new_level = old_level + change
    slack = _ROUNDING * (abs(change) + old_level)
    if not -slack <= new_level <= stock.capacity + slack:
        return False
    buffers.levels[stock.level] = 0.0 if new_level <= slack else min(new_level, stock.capacity)
    touch(system, stock.level)
    return True


@outlined
def serve_stock(system: System, buffers: Buffers, stock: StockStruct) -> None:
    """Serve the takers and the putters, each strictly in turn, until the first of neither can be."""
    is_any_served = True
    while is_any_served:
        is_any_served = False
        for line_id in (stock.takers, stock.putters):
            line = system.lines[line_id]
            while line.count:
                first_id = first_in(system, line)
                if not _try_change(system, buffers, stock, system.entities[first_id].stock_change):
                    break
                quit_line(system, first_id)
                wake_up(system, buffers, first_id)
                is_any_served = True


@outlined
def change_stock(system: System, buffers: Buffers, entity_id: int, instruction: Any) -> bool:
    """Carry out a TakeOp or a PutOp, or wait to. Returns whether the entity can go on at once."""
    entity = system.entities[entity_id]
    stock = system.stocks[instruction.stock]
    amount = value_of(system, buffers, instruction.value, entity_id)
    if not (0 <= amount <= stock.capacity * (1 + _ROUNDING) and amount < np.inf):
        fail(system, buffers, Fault.BAD_AMOUNT, entity_id, amount)
        return False
    begin_asking(system, buffers, entity_id, instruction)
    entity.stock_change = -amount if instruction.operation == Opcode.TAKE else amount
    join_line(system, instruction.line, entity_id)  # Its priority may put it ahead of those who wait.
    is_first = first_in(system, system.lines[instruction.line]) == entity_id
    if not (is_first and _try_change(system, buffers, stock, entity.stock_change)):
        limit_wait(system, buffers, entity_id, instruction)
        return False
    quit_line(system, entity_id)
    entity.wait = 0.0
    entity.pc += 1
    serve_stock(system, buffers, stock)
    return True
