/* A Riccati recursion with delayed pivots: the factors LDLᵀ of the optimality conditions, from the last stage back.
 *
 * A stage's *front* is a dense symmetric matrix over its variables, the rows that it holds, and the unknowns that
 * later stages have handed back. With J the Jacobian of the links, it gains JᵀPJ from the next stage's cost-to-go
 * P. Then all but the carried states are eliminated, by Duff and Reid's threshold pivots of order 1 and 2. An
 * unknown with no stable pivot is *delayed* to the stage before, as a terminal equation is until inputs reach it.
 * A state on its bound is known, so its link is an ordinary row. The pivots' signs give the inertia.
 */
enum { LANES = 4 };
typedef double Block __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

static const double THRESHOLD = 1e-4; /* No pivot lets an entry grow by more than the inverse of this. */

typedef struct {
  Int helpers, width, size; /* Where the helpers, the rows and the next stage begin. */
  Int entry_count;
  const Int *rows, *columns; /* Of each entry, within the stage. */
} Shape;

typedef struct {
  Int size, received, delayed, first_pivot, end_pivot; /* Those that it has received have the last slots. */
} Front;

typedef struct {
  Int p, q, first, count; /* Its slots, the same twice for order 1; and its rows' blocks that are not zero. */
  double pp, pq, qq;      /* Its inverse. */
} Pivot;

typedef struct {
  Int horizon, carried, most_delayed, most_slots, most_passed;
  const Shape *stage, *last;
  const Int *link_starts, *link_ends; /* For each variable, its entries in the links. */
  Front *fronts;
  Pivot *pivots;
  Int *unknowns; /* For each front and slot, the place in y; -1 if its step is known. */
  Int *slots, *waiting, *places;
  double *blocks;    /* The pivots' rows, at `places`. */
  double *costs;     /* What each front hands back, over its carried states and delayed unknowns. */
  double *slopes;    /* Each stage's Jᵀ, as it was factorised. */
  double *matrix, *product, *transposed, *vector, *ahead;
  Int pivot_count, block_count, surplus; /* Negative eigenvalues beyond one for each row. */
  double least;
} Riccati;

static inline Int padded(Int count) { return (count + LANES - 1) / LANES * LANES; }

static inline Int *unknowns_of(const Riccati *r, Int k) { return r->unknowns + k * r->most_slots; }

static inline double *cost_of(const Riccati *r, Int k) { return r->costs + k * r->most_passed * r->most_passed; }

static inline double *slopes_of(const Riccati *r, Int k) { return r->slopes + k * r->stage->width * padded(r->carried); }

static inline double total(const Block *b) { return ((*b)[0] + (*b)[1]) + ((*b)[2] + (*b)[3]); }

/* out = JᵀX, in the rows of the variables that are free. X's rows have this length. */
static inline void times_links(const Riccati *r, Int k, const double *entries, const double *x, Int length, double *out, Int stride) {
  const Int *rows = r->stage->rows, width = r->stage->width;
  for (Int j = 0; j < width; j++) {
    Int first = r->link_starts[j], end = unknowns_of(r, k)[j] < 0 ? first : r->link_ends[j], c = 0;
    for (; c + 4 * LANES <= length; c += 4 * LANES) {
      Block sums[4] = {{0}};
      for (Int e = first; e < end; e++)
        for (int b = 0; b < 4; b++) sums[b] += entries[e] * ((const Block *)(x + (rows[e] - width) * length + c))[b];
      for (int b = 0; b < 4; b++) ((Block *)(out + j * stride + c))[b] = sums[b];
    }
    for (; c < length; c += LANES) {
      Block sum = {0};
      for (Int e = first; e < end; e++) sum += entries[e] * *(const Block *)(x + (rows[e] - width) * length + c);
      *(Block *)(out + j * stride + c) = sum;
    }
  }
}

/* The next stage's [P Cᵀ; C D] becomes [JᵀPJ −JᵀCᵀ; −CJ D]. */
static inline void add_cost_to_go(Riccati *r, Int k, const double *entries, Int stride) {
  Int n = r->carried, width = r->stage->width, count = r->fronts[k].received, first = r->fronts[k].size - count;
  Int length = padded(n + count), across = padded(width);
  const double *cost = cost_of(r, k + 1);
  for (Int j = 0; j < width; j++)
    for (Int e = r->link_starts[j]; e < r->link_ends[j]; e++) slopes_of(r, k)[j * padded(n) + r->stage->rows[e] - width] = entries[e];
  times_links(r, k, entries, cost, length, r->product, length);
  for (Int i = 0; i < n; i++)
    for (Int j = 0; j < across; j++) r->transposed[i * across + j] = j < width ? r->product[j * length + i] : 0;
  times_links(r, k, entries, r->transposed, across, r->matrix, stride);
  for (Int d = 0; d < count; d++) {
    double *row = r->matrix + (first + d) * stride;
    for (Int j = 0; j < width; j++) row[j] = r->matrix[j * stride + first + d] = -r->product[j * length + n + d];
    memcpy(row + first, cost + (n + d) * length + n, sizeof(double) * count);
  }
}

/* Fills the front, and returns the number of slots that wait for a pivot. */
static inline Int assemble(const System *s, Riccati *r, Int k) {
  const Shape *shape = k < r->horizon ? r->stage : r->last;
  Int base = k * r->stage->size, size = shape->width, count = 0, *unknowns = unknowns_of(r, k);
  for (Int i = 0; i < shape->size; i++) {
    int links = k < r->horizon && i >= shape->width && i < shape->width + r->carried;
    int absent = s->known[base + i] || (links && unknowns_of(r, k + 1)[i - shape->width] >= 0);
    r->slots[i] = absent ? -1 : i < shape->width ? i : size++;
    if (i < shape->width || !absent) unknowns[absent ? i : r->slots[i]] = absent ? -1 : base + i;
  }
  Int received = k < r->horizon ? r->fronts[k + 1].delayed : 0;
  for (Int d = 0; d < received; d++) unknowns[size + d] = unknowns_of(r, k + 1)[r->waiting[d]];
  r->fronts[k] = (Front){size + received, received, 0, r->pivot_count, 0};
  Int stride = padded(size + received);
  memset(r->matrix, 0, sizeof(double) * (size + received) * stride);
  const double *entries = s->entries + k * r->stage->entry_count;
  if (k < r->horizon) add_cost_to_go(r, k, entries, stride);
  for (Int e = 0; e < shape->entry_count; e++) {
    Int i = r->slots[shape->rows[e]], j = r->slots[shape->columns[e]];
    if ((i | j) >= 0) r->matrix[j * stride + i] = r->matrix[i * stride + j] += entries[e];
  }
  for (Int i = 0; i < shape->size; i++) {
    /* Helpers go first, since an input may be tied to every one of them. */
    Int place = i >= shape->width ? i : i + shape->helpers - (i + shape->helpers < shape->width ? 0 : shape->width);
    Int slot = r->slots[place];
    if (slot < 0) continue;
    r->matrix[slot * stride + slot] += shift_of(s, base + place);
    if (place >= r->carried || k == 0) r->waiting[count++] = slot;
  }
  for (Int d = 0; d < received; d++) r->waiting[count++] = size + d;
  return count;
}

static inline double largest(const double *row, Int length) {
  double most[LANES] = {0};
  for (Int c = 0; c < length; c += LANES)
    for (int lane = 0; lane < LANES; lane++) most[lane] = greater(most[lane], fabs(row[c + lane]));
  return greater(greater(most[0], most[1]), greater(most[2], most[3]));
}

/* Keeps the pivot's rows, and takes their share out of the others. `order` is a constant at each call. */
static inline void eliminate(Riccati *r, Int stride, Pivot pivot, const int order) {
  const double *p = r->matrix + pivot.p * stride, *q = r->matrix + pivot.q * stride;
  Block *kept = (Block *)r->blocks + r->block_count;
  Int *places = r->places + r->block_count, count = 0;
  for (Int c = 0; c < stride; c += LANES) {
    kept[order * count] = *(const Block *)(p + c), kept[order * count + order - 1] = *(const Block *)(q + c);
    int used = 0;
    for (int lane = 0; lane < LANES; lane++) used |= (p[c + lane] != 0) | (q[c + lane] != 0);
    places[count] = c, count += used;
  }
  for (Int a = 0; a < count; a++)
    for (Int i = places[a]; i < places[a] + LANES; i++) {
      if (p[i] == 0 && q[i] == 0) continue;
      double *row = r->matrix + i * stride;
      double of_p = pivot.pp * p[i] + pivot.pq * q[i], of_q = pivot.pq * p[i] + pivot.qq * q[i];
      for (Int b = 0; b < count; b++)
        *(Block *)(row + places[b]) -= order == 1 ? of_p * kept[b] : of_p * kept[2 * b] + of_q * kept[2 * b + 1];
      row[pivot.p] = row[pivot.q] = 0;
    }
  pivot.first = r->block_count, pivot.count = count;
  r->pivots[r->pivot_count++] = pivot, r->block_count += order * count;
}

/* Eliminates the waiting slot `at`, alone or with the one that it is most tied to, if that is stable. */
static inline void try_pivot(const System *s, Riccati *r, Int k, Int at, Int count, double threshold) {
  Int stride = padded(r->fronts[k].size), p = r->waiting[at], partner = -1;
  double *row = r->matrix + p * stride, pp = row[p], pq = 0;
  int is_row = s->is_row[unknowns_of(r, k)[p]];
  row[p] = 0;
  if (pp != 0 && fabs(pp) >= threshold * largest(row, stride)) {
    r->surplus += (pp < 0) - is_row, r->waiting[at] = -1;
    if (s->moving[unknowns_of(r, k)[p]] || (pp > 0) == is_row) r->least = lesser(r->least, is_row ? 0 : pp);
    eliminate(r, stride, (Pivot){p, p, .pp = 1 / pp}, 1);
    return;
  }
  for (Int w = 0; w < count; w++)
    if (r->waiting[w] >= 0 && fabs(row[r->waiting[w]]) > fabs(pq)) pq = row[r->waiting[w]], partner = w;
  if (partner >= 0) {
    Int q = r->waiting[partner];
    double *other = r->matrix + q * stride, qq = other[q], determinant = pp * qq - pq * pq;
    row[q] = other[p] = other[q] = 0;
    double of_p = largest(row, stride), of_q = largest(other, stride);
    double growth = greater(fabs(qq) * of_p + fabs(pq) * of_q, fabs(pq) * of_p + fabs(pp) * of_q);
    if (fabs(determinant) > threshold * growth) {
      int rows = is_row + s->is_row[unknowns_of(r, k)[q]];
      r->surplus += (determinant < 0 ? 1 : 2 * (pp < 0)) - rows, r->waiting[at] = r->waiting[partner] = -1;
      if (rows != 1 || determinant > -pq * pq / 2) r->least = lesser(r->least, 0);
      eliminate(r, stride, (Pivot){p, q, .pp = qq / determinant, -pq / determinant, pp / determinant}, 2);
      return;
    }
    row[q] = other[p] = pq, other[q] = qq;
  }
  row[p] = pp;
}

/* Leaves at most `room` slots waiting, if need be by less stable pivots. Returns their number, or -1. */
static inline Int reduce(const System *s, Riccati *r, Int k, Int count, Int room) {
  for (double threshold = THRESHOLD; threshold > 1e-30;) {
    Int left = 0;
    for (Int at = 0; at < count; at++)
      if (r->waiting[at] >= 0) try_pivot(s, r, k, at, count, threshold);
    for (Int at = 0; at < count; at++)
      if (r->waiting[at] >= 0) r->waiting[left++] = r->waiting[at];
    if (left <= room) return left;
    if (left == count) threshold /= 100;
    count = left;
  }
  return -1;
}

/* One triangle is mirrored, since round-off that is not symmetric would grow with an unstable plant. */
static inline void hand_back(Riccati *r, Int k) {
  Int n = r->carried, size = n + r->fronts[k].delayed, length = padded(size), stride = padded(r->fronts[k].size);
  double *cost = cost_of(r, k);
  for (Int i = 0; i < size; i++) {
    const double *row = r->matrix + (i < n ? i : r->waiting[i - n]) * stride;
    *(Block *)(cost + (i + 1) * length - LANES) = (Block){0};
    for (Int j = 0; j <= i; j++) cost[i * length + j] = cost[j * length + i] = row[j < n ? j : r->waiting[j - n]];
  }
}

__attribute__((flatten)) static int riccati_factorise(const System *s, Riccati *r) {
  r->pivot_count = r->block_count = r->surplus = 0, r->least = INFINITY;
  for (Int k = r->horizon; k >= 0; k--) {
    Int delayed = reduce(s, r, k, assemble(s, r, k), k ? r->most_delayed : 0);
    if (delayed < 0) return 0;
    r->fronts[k].delayed = delayed, r->fronts[k].end_pivot = r->pivot_count;
    if (k) hand_back(r, k);
  }
  return 1;
}

static inline void gather(const Int *unknowns, Int size, const double *x, double *vector) {
  *(Block *)(vector + padded(size) - LANES) = (Block){0};
  for (Int i = 0; i < size; i++) vector[i] = unknowns[i] < 0 ? 0 : x[unknowns[i]];
}

static inline void scatter(const Int *unknowns, Int size, const double *vector, double *x) {
  for (Int i = 0; i < size; i++)
    if (unknowns[i] >= 0) x[unknowns[i]] = vector[i];
}

/* out = Σ weights[i]·rows[i] */
static inline void combine(const double *rows, Int count, Int length, const double *weights, double *out) {
  for (Int c = 0; c < length; c += LANES) {
    Block even = {0}, odd = {0}; /* Two sums, so that neither waits for the other. */
    for (Int i = 0; i < count; i += 2) {
      even += weights[i] * *(const Block *)(rows + i * length + c);
      if (i + 1 < count) odd += weights[i + 1] * *(const Block *)(rows + (i + 1) * length + c);
    }
    *(Block *)(out + c) = even + odd;
  }
}

/* The right side of stage k, after the later stages and its own pivots are eliminated. */
static inline void sweep_back(Riccati *r, Int k, double *x) {
  const Front *front = r->fronts + k;
  double *v = r->vector;
  gather(unknowns_of(r, k), front->size, x, v);
  if (k < r->horizon) {
    const Int n = r->carried, width = r->stage->width, *next = unknowns_of(r, k + 1);
    const double *links = x + k * r->stage->size + width, *slopes = slopes_of(r, k);
    double *pull = r->product;
    for (Int i = 0; i < n; i++) r->ahead[i] = next[i] < 0 ? 0 : links[i];
    combine(cost_of(r, k + 1), n, padded(n + front->received), r->ahead, pull);
    for (Int d = 0; d < front->received; d++) v[front->size - front->received + d] -= pull[n + d];
    for (Int i = 0; i < padded(n); i++) pull[i] = i >= n || next[i] < 0 ? 0 : x[next[i]] - pull[i];
    for (Int j = 0; j < width; j++, slopes += padded(n)) {
      Block sum = {0};
      for (Int c = 0; c < n; c += LANES) sum += *(const Block *)(slopes + c) * *(const Block *)(pull + c);
      v[j] -= total(&sum);
    }
  }
  for (const Pivot *t = r->pivots + front->first_pivot; t < r->pivots + front->end_pivot; t++) {
    const Block *kept = (const Block *)r->blocks + t->first;
    double of_p = t->pp * v[t->p] + t->pq * v[t->q], of_q = t->pq * v[t->p] + t->qq * v[t->q];
    for (Int b = 0; b < t->count; b++)
      *(Block *)(v + r->places[t->first + b]) -= t->p == t->q ? of_p * kept[b] : of_p * kept[2 * b] + of_q * kept[2 * b + 1];
  }
  scatter(unknowns_of(r, k), front->size, v, x);
}

/* The unknowns that stage k has eliminated, and then the next states and the links' multipliers. */
static inline void sweep_forward(Riccati *r, Int k, double *x) {
  const Front *front = r->fronts + k;
  double *v = r->vector;
  gather(unknowns_of(r, k), front->size, x, v);
  for (Int at = front->end_pivot - 1; at >= front->first_pivot; at--) {
    const Pivot *t = r->pivots + at;
    const Block *kept = (const Block *)r->blocks + t->first;
    Block sum_p = {0}, sum_q = {0};
    for (Int b = 0, order = 1 + (t->p != t->q); b < t->count; b++) {
      Block solved = *(const Block *)(v + r->places[t->first + b]);
      sum_p += kept[order * b] * solved, sum_q += kept[order * b + order - 1] * solved;
    }
    double of_p = v[t->p] - total(&sum_p), of_q = v[t->q] - total(&sum_q);
    v[t->q] = t->pq * of_p + t->qq * of_q, v[t->p] = t->pp * of_p + t->pq * of_q;
  }
  scatter(unknowns_of(r, k), front->size, v, x);
  if (k == r->horizon) return;
  const Int n = r->carried, width = r->stage->width, *next = unknowns_of(r, k + 1), size = n + front->received;
  double *links = x + k * r->stage->size + width, *pull = r->product;
  combine(slopes_of(r, k), width, padded(n), v, pull);
  for (Int i = 0; i < size; i++) r->ahead[i] = i < n ? links[i] - pull[i] : v[front->size - size + i];
  combine(cost_of(r, k + 1), size, padded(size), r->ahead, pull);
  for (Int i = 0; i < n; i++)
    if (next[i] >= 0) links[i] = x[next[i]] - pull[i], x[next[i]] = r->ahead[i];
}

__attribute__((flatten)) static void riccati_solve(Riccati *r, double *x) {
  for (Int k = r->horizon; k >= 0; k--) sweep_back(r, k, x);
  for (Int k = 0; k <= r->horizon; k++) sweep_forward(r, k, x);
}
