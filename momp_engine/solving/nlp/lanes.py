"""C code that linearises a whole horizon. All stages do the same arithmetic, so four go at once."""

from collections.abc import Iterator

import casadi as ca

LANES = 4
LONGEST = 15_000  # Instructions. With 23,000 the compiler takes over a minute, and 2 GB.
ON_VECTORS = {
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "2 * {0}",
    ca.OP_INV: "1 / {0}",
    ca.OP_IF_ELSE_ZERO: "(V)(({0} != 0) & (Bits){1})",
}
_OF_ONE = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh fabs floor"
ON_NUMBERS = {
    **{getattr(ca, f"OP_{name.upper()}"): name + "({0})" for name in _OF_ONE.split()},
    **{getattr(ca, f"OP_{name.upper()}"): name + "({0}, {1})" for name in ("pow", "atan2", "fmin", "fmax")},
    ca.OP_CONSTPOW: "pow({0}, {1})",
    ca.OP_SIGN: "{0} < 0 ? -1 : {0} > 0 ? 1 : {0}",
    ca.OP_LT: "{0} < {1}",
    ca.OP_LE: "{0} <= {1}",
    ca.OP_EQ: "{0} == {1}",
    ca.OP_NE: "{0} != {1}",
    ca.OP_NOT: "!{0}",
    ca.OP_AND: "{0} && {1}",
    ca.OP_OR: "{0} || {1}",
}


def horizon_source(stage: ca.Function, last: ca.Function, carried: int) -> str:
    """`linearise`, the twin of `conditions._function`. It follows CasADi's own code for both functions."""
    width, own, shared = (stage.nnz_in(index) for index in range(3))
    stride, entries = stage.nnz_out(0), stage.nnz_out(1)
    last_width, last_rows = last.nnz_in(0), last.nnz_in(3) - 1
    inputs = [("y", stride), ("numbers", own), ("shared", 0), (f"y + {width}", stride)]
    outputs = [("residual", stride), ("entries", entries)]
    operations = set(map(stage.instruction_id, range(stage.n_instructions())))
    in_lanes = operations <= {*ON_VECTORS, *ON_NUMBERS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT}
    loop = _in_lanes if in_lanes and stage.n_instructions() <= LONGEST else _one_by_one
    ends = [f"y + n*{stride}", f"shared + {shared}", "shared", "multipliers"]
    stages = "\n".join(loop(stage, inputs, outputs))
    return f"""
typedef double V __attribute__((vector_size({8 * LANES})));
typedef long long Bits __attribute__((vector_size({8 * LANES})));

void linearise(long n, const double *y, const double *numbers, double *residual, double *entries) {{
  const double *shared = numbers + n*{own};
  double multipliers[{last_rows + 1}] = {{[{last_rows}] = 1}};
  {stages}
  for (long i = 0; i < {last_rows}; i++) multipliers[i] = y[n*{stride} + {last_width} + i];
  {_call(last, ends, [f"residual + n*{stride}", f"entries + n*{entries}"])}
  for (long k = 0; k < n; k++)
    for (long row = k*{stride} + {width}; row < k*{stride} + {width + carried}; row++)
      residual[row] += y[row + {stride - width}], residual[row + {stride - width}] += y[row];
}}
"""


Arrays = list[tuple[str, int]]  # Where each begins, and how far apart its stages are.


def _one_by_one(stage: ca.Function, inputs: Arrays, outputs: Arrays) -> Iterator[str]:
    arguments, results = ([f"{start} + k*{step}" for start, step in arrays] for arrays in (inputs, outputs))
    yield f"for (long k = 0; k < n; k++) {_call(stage, arguments, results)}"


def _call(function: ca.Function, arguments: list[str], results: list[str]) -> str:
    """The work arrays are static, since they can be large. The engine's lock keeps threads out."""
    return f"""{{
    static casadi_int integers[{function.sz_iw() + 1}];
    static double reals[{function.sz_w() + 1}];
    const double *arguments[{function.sz_arg()}] = {{{", ".join(arguments)}}};
    double *results[{function.sz_res()}] = {{{", ".join(results)}}};
    {function.name()}(arguments, results, integers, reals, 0);
  }}"""


def _in_lanes(stage: ca.Function, inputs: Arrays, outputs: Arrays) -> Iterator[str]:
    """Lanes beyond the horizon repeat its last stage."""
    lanes = range(LANES)
    yield f"for (long k = 0; k < n; k += {LANES}) {{"
    yield from (f"long k{lane} = k + {lane} < n ? k + {lane} : n - 1;" for lane in lanes)
    for kind, name, arrays in (("const double", "in", inputs), ("double", "out", outputs)):
        for index, (start, step) in enumerate(arrays):
            yield from (f"{kind} *{name}{index}_{lane} = {start} + k{lane}*{step};" for lane in lanes)
    yield from (f"V a{index};" for index in range(stage.sz_w()))
    for k in range(stage.n_instructions()):
        operation, read, written = (
            stage.instruction_id(k),
            stage.instruction_input(k),
            stage.instruction_output(k),
        )
        if operation == ca.OP_OUTPUT:
            yield from (f"out{written[0]}_{lane}[{written[1]}] = a{read[0]}[{lane}];" for lane in lanes)
            continue
        if operation == ca.OP_CONST:
            each = [
                stage.instruction_constant(k).hex().replace("inf", "INFINITY").replace("nan", "NAN")
            ] * LANES
        elif operation == ca.OP_INPUT:
            each = [f"in{read[0]}_{lane}[{read[1]}]" for lane in lanes]
        elif operation in ON_NUMBERS:
            each = [ON_NUMBERS[operation].format(*(f"a{i}[{lane}]" for i in read)) for lane in lanes]
        else:
            yield f"a{written[0]} = {ON_VECTORS[operation].format(*(f'a{i}' for i in read))};"
            continue
        yield f"a{written[0]} = (V){{{', '.join(each)}}};"
    yield "}"
