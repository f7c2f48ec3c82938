/* The factors LDLᵀ of the optimality conditions, one *front* at a time: a dense symmetric matrix over a few unknowns.
 *
 * The unknowns that no later front adds to are *waiting*. They are eliminated by Duff and Reid's threshold pivots of
 * order 1 and 2, and one with no stable pivot is *delayed* to a later front. The pivots' signs give the inertia.
 */
enum { LANES = 4 };
typedef double Block __attribute__((vector_size(8 * LANES), aligned(8)));

static const double THRESHOLD = 1e-4; /* No pivot lets an entry grow by more than the inverse of this. */

typedef struct {
  Int size, received, delayed, first_pivot, end_pivot; /* Those that it has received have the last slots. */
} Front;

typedef struct {
  Int p, q, first, count; /* Its slots, the same twice for order 1; and its rows' blocks that are not zero. */
  double pp, pq, qq;      /* Its inverse. */
} Pivot;

typedef struct {
  Front *fronts;
  Pivot *pivots;
  Int *waiting, *places;
  double *blocks; /* The pivots' rows, at `places`. */
  double *matrix, *vector;
  Int pivot_count, block_count, surplus; /* Negative eigenvalues beyond one for each row. */
  double least;
} Factors;

static inline Int padded(Int count) { return (count + LANES - 1) / LANES * LANES; }

static inline double total(const Block *b) { return ((*b)[0] + (*b)[1]) + ((*b)[2] + (*b)[3]); }

static inline double largest(const double *row, Int length) {
  double most[LANES] = {0};
  for (Int c = 0; c < length; c += LANES)
    for (int lane = 0; lane < LANES; lane++) most[lane] = greater(most[lane], fabs(row[c + lane]));
  return greater(greater(most[0], most[1]), greater(most[2], most[3]));
}

/* Keeps the pivot's rows, and takes their share out of the others. `order` is a constant at each call. */
static inline void eliminate(Factors *f, Int stride, Pivot pivot, const int order) {
  const double *p = f->matrix + pivot.p * stride, *q = f->matrix + pivot.q * stride;
  Block *kept = (Block *)f->blocks + f->block_count;
  Int *places = f->places + f->block_count, count = 0;
  for (Int c = 0; c < stride; c += LANES) {
    kept[order * count] = *(const Block *)(p + c), kept[order * count + order - 1] = *(const Block *)(q + c);
    int used = 0;
    for (int lane = 0; lane < LANES; lane++) used |= (p[c + lane] != 0) | (q[c + lane] != 0);
    places[count] = c, count += used;
  }
  double *matrix = f->matrix;
  for (Int a = 0; a < count; a++) { /* A square at a time, so that its place is looked up once. */
    const Block with_p = kept[order * a], with_q = kept[order * a + order - 1];
    const Block of_p = order == 1 ? pivot.pp * with_p : pivot.pp * with_p + pivot.pq * with_q, of_q = pivot.pq * with_p + pivot.qq * with_q;
    double *rows = matrix + places[a] * stride;
    for (Int b = 0; b < count; b++) {
      const Block from_p = kept[order * b], from_q = kept[order * b + order - 1];
      double *corner = rows + places[b];
      Block square[LANES];
      for (int lane = 0; lane < LANES; lane++) square[lane] = *(Block *)(corner + lane * stride);
      for (int lane = 0; lane < LANES; lane++)
        *(Block *)(corner + lane * stride) = square[lane] - (order == 1 ? of_p[lane] * from_p : of_p[lane] * from_p + of_q[lane] * from_q);
    }
    for (int lane = 0; lane < LANES; lane++) rows[lane * stride + pivot.p] = rows[lane * stride + pivot.q] = 0;
  }
  pivot.first = f->block_count, pivot.count = count;
  f->pivots[f->pivot_count++] = pivot, f->block_count += order * count;
}

/* Eliminates the waiting slot `at`, alone or with the one that it is most tied to, if that is stable. */
static inline void try_pivot(const System *s, Factors *f, const Front *front, const Int *unknowns, Int at, Int count, double threshold) {
  Int stride = padded(front->size), p = f->waiting[at], partner = -1;
  double *row = f->matrix + p * stride, pp = row[p], pq = 0;
  int is_row = s->is_row[unknowns[p]];
  row[p] = 0;
  if (pp != 0 && fabs(pp) >= threshold * largest(row, stride)) {
    f->surplus += (pp < 0) - is_row, f->waiting[at] = -1;
    if (s->moving[unknowns[p]] || (pp > 0) == is_row) f->least = lesser(f->least, is_row ? 0 : pp);
    eliminate(f, stride, (Pivot){p, p, .pp = 1 / pp}, 1);
    return;
  }
  for (Int w = 0; w < count; w++)
    if (f->waiting[w] >= 0 && fabs(row[f->waiting[w]]) > fabs(pq)) pq = row[f->waiting[w]], partner = w;
  if (partner >= 0) {
    Int q = f->waiting[partner];
    double *other = f->matrix + q * stride, qq = other[q], determinant = pp * qq - pq * pq;
    row[q] = other[p] = other[q] = 0;
    double of_p = largest(row, stride), of_q = largest(other, stride);
    double growth = greater(fabs(qq) * of_p + fabs(pq) * of_q, fabs(pq) * of_p + fabs(pp) * of_q);
    if (fabs(determinant) > threshold * growth) {
      int rows = is_row + s->is_row[unknowns[q]];
      f->surplus += (determinant < 0 ? 1 : 2 * (pp < 0)) - rows, f->waiting[at] = f->waiting[partner] = -1;
      if (rows != 1 || determinant > -pq * pq / 2) f->least = lesser(f->least, 0);
      eliminate(f, stride, (Pivot){p, q, .pp = qq / determinant, -pq / determinant, pp / determinant}, 2);
      return;
    }
    row[q] = other[p] = pq, other[q] = qq;
  }
  row[p] = pp;
}

/* Leaves at most `room` slots waiting, if need be by less stable pivots. Tells whether that can be done. */
static inline int reduce(const System *s, Factors *f, Front *front, const Int *unknowns, Int count, Int room) {
  for (double threshold = THRESHOLD; threshold > 1e-30;) {
    Int left = 0;
    for (Int at = 0; at < count; at++)
      if (f->waiting[at] >= 0) try_pivot(s, f, front, unknowns, at, count, threshold);
    for (Int at = 0; at < count; at++)
      if (f->waiting[at] >= 0) f->waiting[left++] = f->waiting[at];
    front->delayed = left, front->end_pivot = f->pivot_count;
    if (left <= room) return 1;
    if (left == count) threshold /= 100;
    count = left;
  }
  return 0;
}

static inline void gather(const Int *unknowns, Int size, const double *x, double *vector) {
  *(Block *)(vector + padded(size) - LANES) = (Block){0};
  for (Int i = 0; i < size; i++) vector[i] = unknowns[i] < 0 ? 0 : x[unknowns[i]];
}

static inline void scatter(const Int *unknowns, Int size, const double *vector, double *x) {
  for (Int i = 0; i < size; i++)
    if (unknowns[i] >= 0) x[unknowns[i]] = vector[i];
}

/* Takes the pivots' share out of a front's right side. */
static inline void reduce_vector(const Factors *f, const Front *front, double *v) {
  for (const Pivot *t = f->pivots + front->first_pivot; t < f->pivots + front->end_pivot; t++) {
    const Block *kept = (const Block *)f->blocks + t->first;
    double of_p = t->pp * v[t->p] + t->pq * v[t->q], of_q = t->pq * v[t->p] + t->qq * v[t->q];
    for (Int b = 0; b < t->count; b++)
      *(Block *)(v + f->places[t->first + b]) -= t->p == t->q ? of_p * kept[b] : of_p * kept[2 * b] + of_q * kept[2 * b + 1];
  }
}

/* Solves for the front's pivots, where its other slots are solved. */
static inline void substitute(const Factors *f, const Front *front, double *v) {
  for (Int at = front->end_pivot - 1; at >= front->first_pivot; at--) {
    const Pivot *t = f->pivots + at;
    const Block *kept = (const Block *)f->blocks + t->first;
    Block sum_p = {0}, sum_q = {0};
    for (Int b = 0, order = 1 + (t->p != t->q); b < t->count; b++) {
      Block solved = *(const Block *)(v + f->places[t->first + b]);
      sum_p += kept[order * b] * solved, sum_q += kept[order * b + order - 1] * solved;
    }
    double of_p = v[t->p] - total(&sum_p), of_q = v[t->q] - total(&sum_q);
    v[t->q] = t->pq * of_p + t->qq * of_q, v[t->p] = t->pp * of_p + t->pq * of_q;
  }
}
