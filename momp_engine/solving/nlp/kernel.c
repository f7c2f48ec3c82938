/* Newton's method and the curvature test, as newton.py and curvature.py define them, for compiled models.
 *
 * Those files explain the method and own its constants. A test holds the two versions to the same answers.
 * Nothing here allocates: kernel.py lays out `Program` and owns every array.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

typedef int64_t Int;

static inline void subtract_multiple(double *restrict from, double factor, const double *restrict x, Int count) {
  for (Int i = 0; i < count; i++) from[i] -= factor * x[i];
}

#include "sparse.c"

typedef int (*Stage)(const double **arguments, double **results, long long *integers, double *work, int memory);

/* How the transcription's unknowns and entries add up to those of `Program`, as in condensed.py. */
typedef struct {
  Int size, term_count;
  const Int *sources, *terms, *sums;
  const double *gains, *term_gains;
  double *y, *residual, *entries;
} Whole;

typedef struct {
  Int jacobian_count, width, variable_count, variable_width;
  const Int *jacobian; /* The entries that are not the Hessian's, by row and then column. */
  const Int *lowest;   /* For each column, the last row that elimination reaches. */
  double *factors, *multiples, *curvature;
  Int *pivots, *ends;
} Band;

typedef struct {
  Stage stage, last_stage;
  Int size, horizon, stride, width, last_width, own_numbers, shared_numbers, stage_entries;
  Int entry_count, link_count, iterations, factorisations, costly;
  double astray, accuracy, feasibility, sign, round_off, penalty, larger_penalty;
  const double *numbers, *lower, *upper, *shift;
  const Int *rows, *columns; /* Of each entry. The links come last. */
  const Int *variable;       /* Each variable's number; -1 for a row. */
  const int8_t *moving;
  double *y, *residual, *entries, *step, *seen;
  const double **arguments; /* With the next three, the stages' room. A stage that finds a root needs more of each. */
  double **results;
  long long *integers;
  double *work;
  int8_t *sides, *held, *tried;
  Whole *whole; /* Condensed conditions have this and `sparse`; the others have `band`. */
  Sparse *sparse;
  Band *band;
} Program;

enum { FAILED, MINIMUM, UNIQUE };

static int is_row(const Program *p, Int i) { return p->variable[i] < 0; }

static int is_unit_row(const Program *p, Int i) { return p->held[i] != is_row(p, i); }

static double larger(double largest, double value) { /* Unlike fmax, it keeps a NaN. */
  return largest >= fabs(value) || isnan(largest) ? largest : fabs(value);
}

static void evaluate(Program *p, const double *point, double *residual, double *entries) {
  const double *shared = p->numbers + p->horizon * p->own_numbers;
  for (Int k = 0; k <= p->horizon; k++) {
    int last = k == p->horizon;
    const double *y = point + k * p->stride, *own = last ? shared + p->shared_numbers : p->numbers + k * p->own_numbers;
    p->arguments[0] = y, p->arguments[1] = own, p->arguments[2] = shared;
    p->arguments[3] = y + (last ? p->last_width : p->width);
    p->results[0] = residual + k * p->stride, p->results[1] = entries + k * p->stage_entries;
    (last ? p->last_stage : p->stage)(p->arguments, p->results, p->integers, p->work, 0);
  }
}

static void evaluate_condensed(Program *p, Whole *w) {
  for (Int i = 0; i < w->size; i++) w->y[i] = w->gains[i] * p->y[w->sources[i]];
  evaluate(p, w->y, w->residual, w->entries);
  memset(p->residual, 0, sizeof(double) * p->size);
  memset(p->entries, 0, sizeof(double) * (p->entry_count - p->link_count));
  for (Int i = 0; i < w->size; i++)
    if (w->gains[i] != 0) p->residual[w->sources[i]] += w->gains[i] * w->residual[i];
  for (Int t = 0; t < w->term_count; t++) p->entries[w->sums[t]] += w->term_gains[t] * w->entries[w->terms[t]];
}

static void linearise(Program *p) {
  if (p->whole) evaluate_condensed(p, p->whole);
  else evaluate(p, p->y, p->residual, p->entries);
  for (Int e = p->entry_count - p->link_count; e < p->entry_count; e++) {
    p->residual[p->rows[e]] += p->y[p->columns[e]];
    p->residual[p->columns[e]] += p->y[p->rows[e]];
  }
}

static void hold(Program *p) {
  for (Int i = 0; i < p->size; i++) {
    int equation = p->lower[i] == p->upper[i];
    if (equation || isinf(p->sides[i] > 0 ? p->upper[i] : p->lower[i])) p->sides[i] = 0;
    p->held[i] = equation || p->sides[i];
  }
}

/* Row i of the factors, indexed by column. */
static double *factor_row(const Band *b, Int i) { return b->factors + i * 3 * b->width + b->width; }

static void assemble(Program *p, Band *b) {
  memset(b->factors, 0, sizeof(double) * p->size * (3 * b->width + 1));
  for (Int i = 0; i < p->size; i++) b->ends[i] = i;
  for (Int e = 0; e < p->entry_count; e++) {
    Int i = p->rows[e], j = p->columns[e];
    factor_row(b, i)[j] = factor_row(b, j)[i] = p->entries[e];
    if (b->ends[i] < j) b->ends[i] = j;
    if (b->ends[j] < i) b->ends[j] = i;
  }
  for (Int i = 0; i < p->size; i++) {
    double *row = factor_row(b, i);
    row[i] += p->shift[i];
    if (is_unit_row(p, i)) {
      memset(row + i - b->width, 0, sizeof(double) * (2 * b->width + 1));
      row[i] = 1, b->ends[i] = i;
    }
  }
}

/* Gaussian elimination with partial pivoting. It skips zeros, which are most of the band. */
WIDE static int factorise_band(Program *p, Band *b) {
  assemble(p, b);
  for (Int j = 0; j < p->size; j++) {
    double *top = factor_row(b, j), *column = b->multiples + j * b->width - j - 1, pivot = top[j];
    Int chosen = j, lowest = b->lowest[j];
    for (Int i = j + 1; i <= lowest; i++) {
      column[i] = factor_row(b, i)[j];
      if (fabs(column[i]) > fabs(pivot)) pivot = column[i], chosen = i;
    }
    if (!(fabs(pivot) > 0)) return 0;
    Int end = b->ends[chosen];
    if ((b->pivots[j] = chosen) != j) {
      double *other = factor_row(b, chosen);
      column[chosen] = top[j];
      for (Int c = j, far = end > b->ends[j] ? end : b->ends[j]; c <= far; c++) {
        double kept = top[c];
        top[c] = other[c], other[c] = kept;
      }
      b->ends[chosen] = b->ends[j], b->ends[j] = end;
    }
    top[j] = 1 / pivot;
    for (Int i = j + 1; i <= lowest; i++) {
      if (column[i] == 0) continue;
      column[i] *= top[j];
      subtract_multiple(factor_row(b, i) + j + 1, column[i], top + j + 1, end - j);
      if (b->ends[i] < end) b->ends[i] = end;
    }
  }
  return 1;
}

WIDE static void substitute_band(Program *p, Band *b) {
  double *x = p->step;
  for (Int j = 0; j < p->size; j++) {
    double value = x[b->pivots[j]];
    x[b->pivots[j]] = x[j], x[j] = value;
    subtract_multiple(x + j + 1, value, b->multiples + j * b->width, b->lowest[j] - j);
  }
  for (Int j = p->size - 1; j >= 0; j--) {
    const double *row = factor_row(b, j);
    double sums[4] = {0};
    Int c = b->ends[j];
    for (; c > j + 4; c -= 4)
      for (int lane = 0; lane < 4; lane++) sums[lane] += row[c - 3 + lane] * x[c - 3 + lane];
    double sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; c > j; c--) sum += row[c] * x[c];
    x[j] = (x[j] - sum) * row[j];
  }
}

static int factorise_sparse(Program *p, Sparse *s) {
  sparse_begin(s);
  for (Int j = 0; j < p->size; j++) {
    int unit = is_unit_row(p, j);
    sparse_add(s, j, j, unit ? 1 : p->shift[j]);
    for (Int e = s->starts[j]; e < s->starts[j + 1] && !unit; e++)
      if (!is_unit_row(p, s->rows[e])) sparse_add(s, s->rows[e], j, p->entries[s->entries[e]]);
    if (!sparse_eliminate(s, j, 0)) return 0;
  }
  return 1;
}

static void substitute_sparse(Program *p, Sparse *s) {
  for (Int j = 0; j < p->size; j++)
    if (is_unit_row(p, j) && p->step[j] != 0)
      for (Int e = s->starts[j]; e < s->starts[j + 1]; e++)
        if (!is_unit_row(p, s->rows[e])) p->step[s->rows[e]] -= p->entries[s->entries[e]] * p->step[j];
  sparse_solve(s, p->step);
}

static int factorise(Program *p) { return p->sparse ? factorise_sparse(p, p->sparse) : factorise_band(p, p->band); }

/* -1 or 1 where a free value is past that bound, 0 where a held one is pulled, and else its side. */
static int8_t next_side(const Program *p, Int i) {
  double seen = p->seen[i];
  if (!p->held[i]) return (seen > p->upper[i] + p->feasibility) - (seen < p->lower[i] - p->feasibility);
  return (is_row(p, i) ? seen : -seen) * p->sides[i] < -p->sign ? 0 : p->sides[i];
}

/* Steps with the factors at hand, and tells whether the active set is still right. */
static int take_step(Program *p) {
  for (Int i = 0; i < p->size; i++) {
    double wanted = !p->held[i] ? 0 : p->sides[i] > 0 ? p->upper[i] : p->lower[i];
    p->step[i] = wanted - (is_unit_row(p, i) ? p->y[i] : p->residual[i]);
  }
  if (p->sparse) substitute_sparse(p, p->sparse);
  else substitute_band(p, p->band);
  for (Int i = 0; i < p->size; i++) p->seen[i] = is_unit_row(p, i) ? p->residual[i] : p->y[i] + p->step[i];
  for (Int e = 0; e < p->entry_count; e++) {
    Int i = p->rows[e], j = p->columns[e];
    if (is_unit_row(p, i)) p->seen[i] += p->entries[e] * p->step[j];
    if (i != j && is_unit_row(p, j)) p->seen[j] += p->entries[e] * p->step[i];
  }
  for (Int i = 0; i < p->size; i++)
    if (next_side(p, i) != p->sides[i]) return 0;
  return 1;
}

static double primal_step(const Program *p) {
  double largest = 0;
  for (Int i = 0; i < p->size; i++)
    if (p->moving[i]) largest = larger(largest, p->step[i]);
  return largest;
}

static double dual_step(const Program *p) {
  double step = 0, size = 0;
  for (Int i = 0; i < p->size; i++)
    if (is_row(p, i)) step = larger(step, p->step[i]), size = larger(size, p->y[i]);
  return step / (1 + size);
}

static int solve_quadratic(Program *p, Int *budget) {
  for (Int tries = 0; *budget > 0; tries++) {
    for (Int earlier = 0; earlier < tries; earlier++)
      if (!memcmp(p->tried + earlier * p->size, p->sides, p->size)) return 0;
    memcpy(p->tried + tries * p->size, p->sides, p->size);
    --*budget;
    if (!factorise(p)) return 0;
    if (take_step(p)) return 1;
    if (tries >= 2 && primal_step(p) > p->astray) return 0;
    for (Int i = 0; i < p->size; i++) p->sides[i] = next_side(p, i);
    hold(p);
  }
  return 0;
}

static int converge(Program *p) {
  for (Int i = 0; i < p->size; i++)
    if (!is_row(p, i)) p->y[i] = p->y[i] < p->lower[i] ? p->lower[i] : p->y[i] > p->upper[i] ? p->upper[i] : p->y[i];
  hold(p);
  Int budget = p->factorisations;
  double previous = INFINITY, stale = 0;
  for (Int iteration = 0; iteration < p->iterations; iteration++) {
    linearise(p);
    if (!(stale && take_step(p))) {
      stale = 0;
      if (!solve_quadratic(p, &budget)) return 0;
    }
    for (Int i = 0; i < p->size; i++) p->y[i] += p->step[i];
    double primal = primal_step(p), dual = dual_step(p);
    if (primal * (primal + dual + stale) < p->accuracy && dual < 1e-3) {
      if (dual > p->sign) linearise(p);
      return 1;
    }
    if (!(primal < (iteration < 3 ? 5 * p->astray : 4 * previous + 1e-3))) return 0;
    int quick = p->costly && iteration && primal < 0.1 * previous && dual < 0.01;
    previous = primal, stale = quick ? stale + primal + dual : 0;
  }
  return 0;
}

static int holds(const Program *p, Int i, int firmly) {
  return p->held[i] && (!firmly || !p->sides[i] || fabs(p->seen[i]) > 10 * p->sign);
}

/* Row i of the upper triangle of H + ρAᵀA, indexed by variable. */
static double *curvature_row(const Band *b, Int i) { return b->curvature + i * b->variable_width; }

WIDE static int banded_curvature_exceeds(Program *p, int firmly, double penalty, double margin) {
  Band *b = p->band;
  memset(b->curvature, 0, sizeof(double) * b->variable_count * (b->variable_width + 1));
  for (Int e = 0; e < p->entry_count; e++)
    if (!is_row(p, p->rows[e])) curvature_row(b, p->variable[p->rows[e]])[p->variable[p->columns[e]]] = p->entries[e];
  for (Int i = 0; i < p->size; i++)
    if (!is_row(p, i)) curvature_row(b, p->variable[i])[p->variable[i]] += (1e3 * holds(p, i, firmly) - margin) * penalty;
  for (Int first = 0, next = 0; first < b->jacobian_count; first = next) {
    Int row = p->rows[b->jacobian[first]], start = p->variable[p->columns[b->jacobian[first]]], count = 0;
    for (; next < b->jacobian_count && p->rows[b->jacobian[next]] == row; next++) {
      for (Int place = p->variable[p->columns[b->jacobian[next]]] - start; count <= place;) p->step[count++] = 0;
      p->step[count - 1] = p->entries[b->jacobian[next]]; /* The step is no longer needed. */
    }
    for (Int c = 0; c < count && holds(p, row, firmly); c++)
      if (p->step[c] != 0) subtract_multiple(curvature_row(b, start + c) + start + c, -penalty * p->step[c], p->step + c, count - c);
  }
  for (Int j = 0; j < b->variable_count; j++) {
    double *top = curvature_row(b, j);
    if (!(top[j] > 0)) return 0;
    Int end = j + b->variable_width;
    while (end > j && top[end] == 0) end--;
    for (Int i = j + 1; i <= end; i++)
      if (top[i] != 0) subtract_multiple(curvature_row(b, i) + i, top[i] / top[j], top + i, end - i + 1);
  }
  return 1;
}

static int sparse_curvature_exceeds(Program *p, int firmly, double penalty, double margin) {
  Sparse *s = p->sparse;
  sparse_begin(s);
  for (Int j = 0; j < p->size; j++) {
    sparse_add(s, j, j, is_row(p, j) ? 1 : (1e3 * holds(p, j, firmly) - margin) * penalty);
    for (Int e = s->starts[j]; e < s->starts[j + 1] && !is_row(p, j); e++) {
      Int i = s->rows[e];
      double entry = p->entries[s->entries[e]];
      if (!is_row(p, i)) sparse_add(s, i, j, entry);
      else if (holds(p, i, firmly))
        for (Int f = s->starts[i]; f < s->starts[i + 1]; f++) sparse_add(s, s->rows[f], j, penalty * entry * p->entries[s->entries[f]]);
    }
    if (!sparse_eliminate(s, j, 1)) return 0;
  }
  return 1;
}

static int has_curvature(Program *p, int firmly, double margin) {
  int (*exceeds)(Program *, int, double, double) = p->sparse ? sparse_curvature_exceeds : banded_curvature_exceeds;
  return exceeds(p, firmly, p->penalty, margin) || exceeds(p, firmly, p->larger_penalty, margin);
}

/* Leaves `step` and `residual` as tangent.py asks for them. */
int first_step(Program *p, Int kept) {
  hold(p);
  linearise(p);
  if (!factorise(p)) return 0;
  p->y[kept] = 0; /* An idle row steps to a multiplier of 0, so from here it stays. */
  take_step(p);
  return 1;
}

/* From `y` and `sides` to a minimum, in place. */
int minimise(Program *p) {
  if (!converge(p)) return FAILED;
  return has_curvature(p, 1, p->round_off) ? UNIQUE : has_curvature(p, 0, -p->round_off) ? MINIMUM : FAILED;
}
