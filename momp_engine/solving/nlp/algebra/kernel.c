/* The methods of `Algebra` (system.py), compiled. Nothing here allocates: kernel.py lays out the structs. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef int64_t Int;

typedef struct {
  double outside, weakest, primal, dual, multipliers, least_pivot;
} Figures;

typedef struct {
  double damping, row_shift, margin, bound_tolerance, sign_tolerance;
  Int size;
  const Int *starts, *neighbours, *entry_of; /* The matrix by columns: each element's row, and which entry it is. */
  const int8_t *is_row, *moving;
  int8_t *sides;
  const double *diagonal, *lower, *upper;
  double *y;
  const double *residual, *entries;
  double *step, *seen;
  int8_t *known; /* Held variables and idle rows. */
  Figures *figures;
  void *factors;
  void *tree, *riccati; /* One of them. */
} System;

static inline double greater(double a, double b) { return a > b ? a : b; }

static inline double lesser(double a, double b) { return a < b ? a : b; }

static inline double shift_of(const System *s, Int i) { return s->diagonal[i] + (s->is_row[i] ? s->row_shift : s->damping * s->moving[i] - s->margin); }

#include "front.c"
#include "multifrontal.c"
#include "riccati.c"

static inline int is_held(const System *s, Int i) { return (s->sides[i] != 0) | (s->lower[i] == s->upper[i]); }

static inline double bound_of(const System *s, Int i) { return s->sides[i] > 0 ? s->upper[i] : s->lower[i]; }

void project(const System *restrict s) {
  for (Int i = 0; i < s->size; i++)
    if (!s->is_row[i]) s->y[i] = lesser(s->upper[i], greater(s->lower[i], s->y[i]));
}

void revise(const System *restrict s) {
  for (Int i = 0; i < s->size; i++) {
    double seen = s->seen[i];
    if (s->sides[i]) s->sides[i] *= (s->is_row[i] ? seen : -seen) * s->sides[i] >= -s->sign_tolerance;
    else if (s->lower[i] != s->upper[i]) s->sides[i] = (seen > s->upper[i] + s->bound_tolerance) - (seen < s->lower[i] - s->bound_tolerance);
  }
}

int factorise(const System *restrict s) {
  for (Int i = 0; i < s->size; i++) {
    if (s->sides[i] && (isinf(bound_of(s, i)) || s->lower[i] == s->upper[i])) s->sides[i] = 0;
    s->known[i] = is_held(s, i) != s->is_row[i];
  }
  Factors *f = s->factors;
  f->pivot_count = f->block_count = f->surplus = 0, f->least = INFINITY;
  /* In a tree's order a tie may leave no small pivot, so there `least_pivot` stays 0. */
  if (s->tree) return tree_factorise(s, f, s->tree);
  if (!riccati_factorise(s, f, s->riccati)) return 0;
  s->figures->least_pivot = f->least;
  return 1;
}

int is_convex(const System *s) { return factorise(s) && ((Factors *)s->factors)->surplus == 0; }

void solve(const System *restrict s) {
  double *restrict step = s->step, sum = 0;
  for (Int i = 0; i < s->size; i++) {
    double wanted = s->known[i] == s->is_row[i] ? 0 : bound_of(s, i);
    step[i] = wanted - (s->known[i] ? s->y[i] : s->residual[i]);
  }
  for (Int j = 0; j < s->size; j++)
    for (Int e = s->starts[j]; s->known[j] && step[j] != 0 && e < s->starts[j + 1]; e++)
      if (!s->known[s->neighbours[e]]) step[s->neighbours[e]] -= s->entries[s->entry_of[e]] * step[j];
  if (s->tree) tree_solve(s->factors, s->tree, step);
  else riccati_solve(s->factors, s->riccati, step);

  Figures f = {.weakest = INFINITY, .least_pivot = s->figures->least_pivot};
  for (Int i = 0; i < s->size; i++) {
    double seen = s->known[i] ? s->residual[i] : s->y[i] + step[i];
    for (Int e = s->starts[i]; s->known[i] && e < s->starts[i + 1]; e++) seen += s->entries[s->entry_of[e]] * step[s->neighbours[e]];
    s->seen[i] = seen, sum += step[i];
    if (s->known[i] == s->is_row[i]) f.outside = greater(f.outside, greater(seen - s->upper[i], s->lower[i] - seen));
    else if (s->sides[i]) f.weakest = lesser(f.weakest, (s->is_row[i] ? seen : -seen) * s->sides[i]);
    if (s->moving[i]) f.primal = greater(f.primal, fabs(step[i]));
    if (s->is_row[i]) f.dual = greater(f.dual, fabs(step[i])), f.multipliers = greater(f.multipliers, fabs(s->y[i] + step[i]));
  }
  if (!isfinite(sum)) f.primal = NAN;
  *s->figures = f;
}
