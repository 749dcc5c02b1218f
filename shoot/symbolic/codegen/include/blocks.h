/* What the operations of blocks.py need. An address is kept among the constants, as a number. */
#define ADDRESS(place) ((void *)(__UINTPTR_TYPE__)c[place])

#define APART static __attribute__((noinline))

/* Where it knows the numbers, gcc 12.2 with AVX-512 copies {1, 1, 0, 0} as {1, 1, 1, 1}. */
APART void copy(double *to, const double *from, int count) {
    for (int i = 0; i < count; i++) to[i] = from[i];
}

/* Python's own functions, as binding.py lists them. A tangent cannot return an exception, so one
   waits here for the next routine, and all callbacks give NaN meanwhile. */
typedef struct {
    int (*lock)(void);
    void (*unlock)(int);
    void *(*call)(void *, const char *, ...);
    void (*drop)(void *);
    void (*fetch)(void **, void **, void **);
    void (*restore)(void *, void *, void *);
    void *type, *value, *trace;
} host;

APART void call_back(host *h, void *function, const double *from, double *to, int size, int k) {
    for (int i = 0; i < size; i++) to[i] = NAN;
    int state = h->lock();
    if (!h->type) {
        void *result = h->call(function, "nni", from, to, k);
        if (result) h->drop(result);
        else h->fetch(&h->type, &h->value, &h->trace);
    }
    h->unlock(state);
}

static int raise_waiting(host *h) {
    int state = h->lock(), failed = h->type != 0;
    if (failed) h->restore(h->type, h->value, h->trace);
    h->type = h->value = h->trace = 0;
    h->unlock(state);
    return -failed;
}

INLINE int finish(host *h) { return h->type ? raise_waiting(h) : 0; }

/* A table starts with the number of its rows, and ends with a row of NaN. */
INLINE void read_row(const double *table, int width, double index, double *to) {
    double rows = table[0];
    long row = index >= 0 && index < rows ? index : index < 0 && index >= -rows ? index + rows : rows;
    __builtin_memcpy(to, table + 1 + row * width, width * sizeof(double));
}

/* Long tables are mostly evenly spaced, so the place that this would give is tried first. */
APART long count_among(const double *knots, long size, double x) {
    if (!size || x < knots[0]) return 0;
    if (!(x < knots[size - 1])) return size;
    long low = 0, high = size - 1;
    double fraction = (x - knots[0]) / (knots[high] - knots[0]);
    if (size > 16 && fraction >= 0 && fraction < 1) {
        long guess = fraction * high;
        if (x < knots[guess]) high = guess;
        else if (x < knots[guess + 1]) return guess + 1;
        else low = guess + 1;
    }
    while (high - low > 1) {
        long middle = (low + high) / 2;
        if (x < knots[middle]) high = middle;
        else low = middle;
    }
    return high;
}

INLINE double count_up_to(const double *table, double x) { return count_among(table + 1, table[0], x); }

static double position(const double *table, double x) {
    const double *knots = table + 1;
    long k = count_among(knots + 1, table[0] - 2, x);
    double fraction = fmax(fmin((x - knots[k]) / (knots[k + 1] - knots[k]), 1), 0);
    return fmin(fmax(fmin(k + fraction, nextafter(k + 1, 0)), 0.5), table[0] - 1.5);
}

/* P A = L U, with row exchanges. The diagonal holds the inverse pivots, and the order of the rows
   follows the matrix. A singular matrix gives NaN. */
APART void factor(int n, const double *a, double *restrict lu) {
    double *rows = lu + n * n;
    copy(lu, a, n * n);
    for (int i = 0; i < n; i++) rows[i] = i;
    for (int k = 0; k < n; k++) {
        double *top = lu + k * n, held;
        int best = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(lu[i * n + k]) > fabs(lu[best * n + k])) best = i;
        if (best != k) {
            for (int j = 0; j < n; j++) held = top[j], top[j] = lu[best * n + j], lu[best * n + j] = held;
            held = rows[k], rows[k] = rows[best], rows[best] = held;
        }
        top[k] = top[k] == 0 ? NAN : 1 / top[k];
        for (double *row = top + n; row < rows; row += n) {
            double fraction = row[k] *= top[k];
            for (int j = k + 1; j < n; j++) row[j] -= fraction * top[j];
        }
    }
}

APART void substitute(
    int n, int transposed, const double *lu, int stride, const double *b, double *restrict x
) {
    const double *rows = lu + n * n * stride;
    int down = transposed ? stride : n * stride, across = transposed ? n * stride : stride;
    double w[n];
    for (int i = 0; i < n; i++) {
        double sum = b[transposed ? i : (int)rows[i * stride]];
        for (int j = 0; j < i; j++) sum -= lu[i * down + j * across] * w[j];
        w[i] = transposed ? sum * lu[i * (down + across)] : sum;
    }
    for (int i = n - 1; i >= 0; i--) {
        double sum = w[i];
        for (int j = n - 1; j > i; j--) sum -= lu[i * down + j * across] * w[j];
        w[i] = transposed ? sum : sum * lu[i * (down + across)];
        x[transposed ? (int)rows[i * stride] : i] = w[i];
    }
}

typedef void (*loop_body)(const double *c, const double *y, const double *a, double *out);

/* 1 if the loop has ended. Else its state is NaN, and -1 says that no NaN it was given explains that. */
APART int run_loop(
    const double *c, loop_body body, int n, const double *from, int count, double *y, int limit
) {
    double next[n + 1];
    int outcome = -1;
    for (int i = 0; i < count; i++)
        if (from[i] != from[i]) outcome = 0, limit = 1000;
    copy(y, from, n);
    for (int k = 0; k < limit; k++) {
        body(c, y, from + n, next);
        copy(y, next, n);
        if (next[n] == 0) return 1;
    }
    for (int i = 0; i < n; i++) y[i] = NAN;
    return outcome;
}

static int is_near(const double *a, const double *b, const double *sizes, int count, double rtol) {
    double size = 0;
    for (int i = 0; i < count; i++) size = fmax(size, fabs(sizes[i]));
    for (int i = 0; i < count; i++)
        if (!(fabs(a[i] - b[i]) <= rtol * size)) return 0;
    return 1;
}

/* The derivatives at a fixed point. They are left alone if the values move on, or they never rest. */
APART void settle(
    const double *c, loop_body body, int n, int group, int watched, const double *a, double *last
) {
    double y[n], next[n], peaks[n];
    copy(y, last, n);
    copy(peaks, last, n);
    for (int k = 0; k < 200; k++) {
        body(c, y, a, next);
        if (!is_near(next, last, last, watched, 1e-6)) return;
        int resting = 1;
        for (int i = group; i < n; i++) peaks[i] = fmax(fabs(peaks[i]), fabs(next[i]));
        for (int i = group; i < n; i += group)
            resting &= is_near(next + i, y + i, peaks + i, watched, 1e-14);
        copy(y, next, n);
        if (resting) return copy(last + group, y + group, n - group);
    }
}
