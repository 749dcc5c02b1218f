/* The loops of every step, over rows whose length n is a multiple of 4. This file includes itself
   for each set of instructions, and `choose_sums` picks the best that the processor has. */
#ifndef SUMS_VECTOR

typedef void (*Combine)(int n, double *out, const double *base, double h, int count,
                        const double *weights, double **rows);
typedef void (*Hermite)(int n, double h, const double *y0, const double *y1, const double *f0,
                        const double *f1, double *rows, int stride);

#define SUMS_VECTOR __attribute__((vector_size(16), aligned(8), may_alias))
#define SUMS_TARGET
#define SUMS(name) plain_##name
#include "sums.h"

#if defined(__x86_64__)
#undef SUMS_VECTOR
#undef SUMS_TARGET
#undef SUMS
#define SUMS_VECTOR __attribute__((vector_size(32), aligned(8), may_alias))
#define SUMS_TARGET __attribute__((target("avx,fma")))
#define SUMS(name) wide_##name
#include "sums.h"
#endif

static void choose_sums(Combine *combine, Hermite *hermite) {
    *combine = plain_combine, *hermite = plain_hermite;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("fma")) *combine = wide_combine, *hermite = wide_hermite;
#endif
}

#else

typedef double SUMS(vector) SUMS_VECTOR;
#define AT(row) (*(SUMS(vector) *)((row) + i))
#define WIDTH (int)(sizeof(SUMS(vector)) / sizeof(double))

/* `size` vectors of the sum, from column i on. The last row was written last, so it comes last. */
SUMS_TARGET static inline __attribute__((always_inline)) void
SUMS(block)(int size, int i, double *restrict out, const double *base, double h, int count,
            const double *restrict weights, double *const *restrict rows) {
#define EACH _Pragma("GCC unroll 4") for (int k = 0; k < size; k++)
    SUMS(vector) sums[4];
    double weight = h * weights[0];
    EACH sums[k] = weight * (&AT(rows[0]))[k];
    for (int j = 1; j < count; j++) {
        weight = h * weights[j];
        EACH sums[k] += weight * (&AT(rows[j]))[k];
    }
    if (base) EACH sums[k] += (&AT(base))[k];
    EACH (&AT(out))[k] = sums[k];
}

/* out = base + h sum(weights[j] rows[j]); base may be NULL. */
SUMS_TARGET static void SUMS(combine)(int n, double *out, const double *base, double h, int count,
                                      const double *weights, double **rows) {
    int i = 0;
    for (; i + 4 * WIDTH <= n; i += 4 * WIDTH) SUMS(block)(4, i, out, base, h, count, weights, rows);
    if (i + 2 * WIDTH <= n) SUMS(block)(2, i, out, base, h, count, weights, rows), i += 2 * WIDTH;
    if (i < n) SUMS(block)(1, i, out, base, h, count, weights, rows);
}

/* The four coefficients of the cubic with these values and slopes at the ends of a step. */
SUMS_TARGET static void SUMS(hermite)(int n, double h, const double *y0, const double *y1,
                                      const double *f0, const double *f1, double *rows,
                                      int stride) {
    for (int i = 0; i < n; i += WIDTH) {
        SUMS(vector) start = AT(y0), change = AT(y1) - start, first = h * AT(f0), last = h * AT(f1);
        AT(rows) = start;
        AT(rows + stride) = first;
        AT(rows + 2 * stride) = 3 * change - 2 * first - last;
        AT(rows + 3 * stride) = first + last - 2 * change;
    }
}

#endif
