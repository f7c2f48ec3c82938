/* A Riccati recursion with delayed pivots: the fronts (front.c) are the stages, from the last one back.
 *
 * A stage's front has its variables, the rows that it holds, and the unknowns that later stages have handed back.
 * With J the Jacobian of the links, it gains JᵀPJ from the next stage's cost-to-go P. Then all but the carried
 * states are eliminated. A terminal equation is delayed until inputs reach it. A state on its bound is known, so its
 * link is an ordinary row.
 */
typedef struct {
  Int row, column, index; /* Within the stage. */
} Entry;

typedef struct {
  Int helpers, width, size; /* Where the helpers, the rows and the next stage begin. */
  Int unlinked, entry_count; /* The links' entries come last. */
  const Entry *entries;
} Shape;

typedef struct {
  Int horizon, carried, most_delayed, most_slots, most_passed;
  const Shape *stage, *last;
  const Int *link_starts, *link_ends; /* For each variable, its entries in the links. */
  const Int *link_rows;               /* For each of those, its link. */
  Int *unknowns; /* For each front and slot, the place in y; -1 if its step is known. */
  Int *slots;
  double *costs;  /* What each front hands back, over its carried states and delayed unknowns. */
  double *slopes; /* Each stage's Jᵀ, as it was factorised. */
  double *product, *transposed, *ahead;
} Riccati;

static inline Int *unknowns_of(const Riccati *r, Int k) { return r->unknowns + k * r->most_slots; }

static inline double *cost_of(const Riccati *r, Int k) { return r->costs + k * r->most_passed * r->most_passed; }

static inline double *slopes_of(const Riccati *r, Int k) { return r->slopes + k * r->stage->width * padded(r->carried); }

/* out = JᵀX for so many blocks of X's columns, a constant at each call. Only free variables get a row. */
static inline void times_links_by(const int blocks, const Riccati *r, Int k, const double *entries, const double *x, Int length, double *out, Int stride) {
  const Int *rows = r->link_rows, width = r->stage->width;
  for (Int j = 0; j < width; j++) {
    Block sums[5] = {{0}};
    for (Int e = r->link_starts[j], end = unknowns_of(r, k)[j] < 0 ? e : r->link_ends[j]; e < end; e++)
      for (int b = 0; b < blocks; b++) sums[b] += entries[e] * ((const Block *)(x + rows[e] * length))[b];
    for (int b = 0; b < blocks; b++) ((Block *)(out + j * stride))[b] = sums[b];
  }
}

/* The same for all columns. With several sums at once, none waits for its last term. */
static inline void times_links(const Riccati *r, Int k, const double *entries, const double *x, Int length, double *out, Int stride) {
  for (Int c = 0; c < length; c += 5 * LANES) switch ((length - c) / LANES) {
      case 1: times_links_by(1, r, k, entries, x + c, length, out + c, stride); break;
      case 2: times_links_by(2, r, k, entries, x + c, length, out + c, stride); break;
      case 3: times_links_by(3, r, k, entries, x + c, length, out + c, stride); break;
      case 4: times_links_by(4, r, k, entries, x + c, length, out + c, stride); break;
      default: times_links_by(5, r, k, entries, x + c, length, out + c, stride);
    }
}

/* Column `lane` of the square that begins at `corner`. */
static inline Block column_of(const double *corner, Int stride, const int lane) {
  const Block a = *(const Block *)corner, b = *(const Block *)(corner + stride);
  const Block c = *(const Block *)(corner + 2 * stride), d = *(const Block *)(corner + 3 * stride);
  return (Block){a[lane], b[lane], c[lane], d[lane]};
}

/* The next stage's [P Cᵀ; C D] becomes [JᵀPJ −JᵀCᵀ; −CJ D]. */
static inline void add_cost_to_go(Factors *f, Riccati *r, Int k, const double *entries, Int stride) {
  const Shape *shape = r->stage;
  Int n = r->carried, width = shape->width, count = f->fronts[k].received, first = f->fronts[k].size - count;
  Int length = padded(n + count), across = padded(width);
  const double *cost = cost_of(r, k + 1);
  double *restrict slopes = slopes_of(r, k), *restrict transposed = r->transposed;
  for (const Entry *e = shape->entries + shape->unlinked; e < shape->entries + shape->entry_count; e++)
    slopes[e->column * padded(n) + e->row - width] = entries[e->index];
  times_links(r, k, entries, cost, length, r->product, length);
  memset(r->product + width * length, 0, sizeof(double) * (across - width) * length);
  for (Int i = 0; i < n; i += LANES)
    for (Int j = 0; j < across; j += LANES)
      for (int lane = 0; lane < LANES; lane++) *(Block *)(transposed + (i + lane) * across + j) = column_of(r->product + j * length + i, length, lane);
  times_links(r, k, entries, transposed, across, f->matrix, stride);
  for (Int d = 0; d < count; d++) {
    double *row = f->matrix + (first + d) * stride;
    for (Int j = 0; j < width; j++) row[j] = f->matrix[j * stride + first + d] = -r->product[j * length + n + d];
    memcpy(row + first, cost + (n + d) * length + n, sizeof(double) * count);
  }
}

/* Fills the front, and returns the number of slots that wait for a pivot. */
static inline Int assemble(const System *s, Factors *f, Riccati *r, Int k) {
  const int linked = k < r->horizon;
  const Shape shape = *(linked ? r->stage : r->last);
  const Int base = k * r->stage->size, links = shape.width + linked * r->carried;
  const int8_t *known = s->known + base;
  Int *restrict unknowns = unknowns_of(r, k), *restrict slots = r->slots, *restrict waiting = f->waiting, size = shape.width, count = 0;
  const Int *next = unknowns + r->most_slots;
  for (Int i = 0; i < shape.width; i++) slots[i] = known[i] ? -1 : i, unknowns[i] = known[i] ? -1 : base + i;
  for (Int i = shape.width; i < links; i++)
    if (next[i - shape.width] >= 0) slots[i] = -1;
    else unknowns[size] = base + i, slots[i] = size++;
  const Entry *end = shape.entries + (size > shape.width ? shape.entry_count : shape.unlinked);
  for (Int i = links; i < shape.size; i++)
    if (known[i]) slots[i] = -1;
    else unknowns[size] = base + i, slots[i] = size++;
  const Int received = linked ? f->fronts[k + 1].delayed : 0;
  for (Int d = 0; d < received; d++) unknowns[size++] = next[waiting[d]];
  f->fronts[k] = (Front){size, received, 0, f->pivot_count, 0};

  const Int stride = padded(size);
  const double *entries = s->entries + k * r->stage->entry_count;
  if (!linked || size > shape.width) memset(f->matrix, 0, sizeof(double) * size * stride);
  if (linked) add_cost_to_go(f, r, k, entries, stride);
  double *matrix = f->matrix;
  for (const Entry *e = shape.entries; e < end; e++) {
    Int i = slots[e->row], j = slots[e->column];
    if ((i | j) >= 0) matrix[j * stride + i] = matrix[i * stride + j] += entries[e->index];
  }
  for (Int slot = 0; slot < size - received; slot++)
    if (unknowns[slot] >= 0) matrix[slot * stride + slot] += shift_of(s, unknowns[slot]);

  /* Helpers go first, and the rows that a barrier gives a diagonal, since an input may be tied to every one of them. */
  for (Int slot = shape.helpers; slot < shape.width; slot++) waiting[count] = slot, count += !known[slot];
  for (Int slot = shape.width; slot < size; slot++) waiting[count] = slot, count += s->diagonal[unknowns[slot]] != 0;
  for (Int slot = k ? r->carried : 0; slot < shape.helpers; slot++) waiting[count] = slot, count += !known[slot];
  for (Int slot = shape.width; slot < size; slot++) waiting[count] = slot, count += s->diagonal[unknowns[slot]] == 0;
  return count;
}

/* It is made symmetric, since round-off that is not would grow with an unstable plant. Its padding is never used. */
static inline void hand_back(Factors *f, Riccati *r, Int k) {
  Int n = r->carried, size = n + f->fronts[k].delayed, length = padded(size), stride = padded(f->fronts[k].size);
  double *restrict cost = cost_of(r, k);
  const double *matrix = f->matrix;
  for (Int i = 0; i < n; i += LANES)
    for (Int j = 0; j < n; j += LANES)
      for (int lane = 0; lane < LANES; lane++)
        *(Block *)(cost + (i + lane) * length + j) = (*(const Block *)(matrix + (i + lane) * stride + j) + column_of(matrix + j * stride + i, stride, lane)) / 2;
  for (Int i = n; i < size; i++) {
    const double *row = matrix + f->waiting[i - n] * stride;
    for (Int j = 0; j <= i; j++) cost[i * length + j] = cost[j * length + i] = row[j < n ? j : f->waiting[j - n]];
  }
}

__attribute__((flatten, noinline)) static int riccati_factorise(const System *restrict s, Factors *restrict f, Riccati *restrict r) {
  for (Int k = r->horizon; k >= 0; k--) {
    Int count = assemble(s, f, r, k);
    if (!reduce(s, f, f->fronts + k, unknowns_of(r, k), count, k ? r->most_delayed : 0)) return 0;
    if (k) hand_back(f, r, k);
  }
  return 1;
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
static inline void sweep_back(Factors *f, Riccati *r, Int k, double *x) {
  const Front *front = f->fronts + k;
  double *v = f->vector;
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
  reduce_vector(f, front, v);
  scatter(unknowns_of(r, k), front->size, v, x);
}

/* The unknowns that stage k has eliminated, and then the next states and the links' multipliers. */
static inline void sweep_forward(Factors *f, Riccati *r, Int k, double *x) {
  const Front *front = f->fronts + k;
  double *v = f->vector;
  gather(unknowns_of(r, k), front->size, x, v);
  substitute(f, front, v);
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

__attribute__((flatten, noinline)) static void riccati_solve(Factors *restrict f, Riccati *restrict r, double *x) {
  for (Int k = r->horizon; k >= 0; k--) sweep_back(f, r, k, x);
  for (Int k = 0; k <= r->horizon; k++) sweep_forward(f, r, k, x);
}
