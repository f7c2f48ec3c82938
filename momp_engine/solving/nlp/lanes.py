"""C code that linearises or checks a whole horizon. All stages do the same arithmetic, so four go at once."""

from collections.abc import Iterator

import casadi as ca

from momp_engine.solving.checks import MAXIMA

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
    ca.OP_FABS: "(V)((Bits){0} & (~0ull >> 1))",
    ca.OP_FMAX: "EITHER(({0} > {1}) | ({1} != {1}), {0}, {1})",
    ca.OP_FMIN: "EITHER(({0} < {1}) | ({1} != {1}), {0}, {1})",
}
_OF_ONE = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh floor"
ON_NUMBERS = {
    **{getattr(ca, f"OP_{name.upper()}"): name + "({0})" for name in _OF_ONE.split()},
    **{getattr(ca, f"OP_{name.upper()}"): name + "({0}, {1})" for name in ("pow", "atan2")},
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
TYPES = f"""
typedef double V __attribute__((vector_size({8 * LANES})));
typedef long long Bits __attribute__((vector_size({8 * LANES})));
#define EITHER(first, a, b) (V)(((first) & (Bits)a) | (~(first) & (Bits)b))
"""


def horizon_source(stage: ca.Function, last: ca.Function, carried: int) -> str:
    """`linearise`, the twin of `conditions._function`. It follows CasADi's own code for both functions."""
    width, own, shared = (stage.nnz_in(index) for index in range(3))
    stride, entries = stage.nnz_out(0), stage.nnz_out(1)
    last_width, last_rows = last.nnz_in(0), last.nnz_in(3) - 1
    inputs = [("y", stride), ("numbers", own), ("shared", 0), (f"y + {width}", stride)]
    outputs = [("residual", stride), ("entries", entries)]
    ends = [f"y + n*{stride}", f"shared + {shared}", "shared", "multipliers"]
    return f"""{TYPES}
void linearise(long n, const double *y, const double *numbers, double *residual, double *entries) {{
  const double *shared = numbers + n*{own};
  double multipliers[{last_rows + 1}] = {{[{last_rows}] = 1}};
  {_over_stages(stage, inputs, outputs)}
  for (long i = 0; i < {last_rows}; i++) multipliers[i] = y[n*{stride} + {last_width} + i];
  {_call(last, ends, [f"residual + n*{stride}", f"entries + n*{entries}"])}
  for (long k = 0; k < n; k++)
    for (long row = k*{stride} + {width}; row < k*{stride} + {width + carried}; row++)
      residual[row] += y[row + {stride - width}], residual[row + {stride - width}] += y[row];
}}
"""


def checks_source(generator: ca.CodeGenerator, stage: ca.Function, end: ca.Function, *, sums: int) -> str:
    """`check`, the twin of `Checks.over`. It follows `TYPES`, and what it adds to `generator`."""
    moment, each, head = stage.nnz_in(0), stage.nnz_out(0), MAXIMA + sums
    inputs = [("moments", moment), (f"moments + {moment}", moment), ("numbers", 0)]
    outputs = [("stages", each), ("constraints", stage.nnz_out(1))]
    for function in [end] if _fits_lanes(stage) else [stage, end]:
        generator.add(function)
    return f"""
void check(long n, const double *moments, const double *numbers, double *summary, double *stages,
           double *constraints, double *rows) {{
  double *end = summary + {head + each};
  {_over_stages(stage, inputs, outputs)}
  {_call(end, [f"moments + (n - 1)*{moment}", f"moments + n*{moment}", "numbers"], ["end", "rows"])}
  for (long i = 0; i < {each}; i++) summary[{head} + i] = stages[i];
  for (long i = 0; i < {head}; i++) {{
    double figure = stages[i];
    for (long k = 1; k <= n; k++) {{
      double next = k < n ? stages[k*{each} + i] : end[i];
      figure = i >= {MAXIMA} ? figure + next : figure > next || next != next ? figure : next;
    }}
    summary[i] = figure;
  }}
}}
"""


def _fits_lanes(stage: ca.Function) -> bool:
    operations = set(map(stage.instruction_id, range(stage.n_instructions())))
    known = {*ON_VECTORS, *ON_NUMBERS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT}
    return bool(operations <= known and stage.n_instructions() <= LONGEST)


Arrays = list[tuple[str, int]]  # Where each begins, and how far apart its stages are.


def _over_stages(stage: ca.Function, inputs: Arrays, outputs: Arrays) -> str:
    return "\n".join((_in_lanes if _fits_lanes(stage) else _one_by_one)(stage, inputs, outputs))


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
