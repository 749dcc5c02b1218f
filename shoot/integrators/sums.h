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
#define ALONG for (int i = 0; i < n; i += sizeof(SUMS(vector)) / sizeof(double))

/* The last row was written last, so it is waited for least. */
SUMS_TARGET static inline __attribute__((always_inline)) void
SUMS(combine_rows)(int n, double *restrict out, const double *base, double h, int count,
                   const double *restrict weights, double *const *restrict rows) {
    double last = h * weights[count - 1];
    ALONG {
        SUMS(vector) sum = {0};
        if (count > 1) {
            sum = weights[0] * AT(rows[0]);
            _Pragma("GCC unroll 4") for (int j = 1; j < count - 1; j++)
                sum += weights[j] * AT(rows[j]);
            sum *= h;
        }
        sum += last * AT(rows[count - 1]);
        if (base) sum += AT(base);
        AT(out) = sum;
    }
}

/* out = base + h sum(weights[j] rows[j]); base may be NULL. Short sums get loops of their own. */
SUMS_TARGET static void SUMS(combine)(int n, double *out, const double *base, double h, int count,
                                      const double *weights, double **rows) {
#define UNROLLED(k) case k: SUMS(combine_rows)(n, out, base, h, k, weights, rows); break;
    switch (count) {
        UNROLLED(1) UNROLLED(2) UNROLLED(3) UNROLLED(4) UNROLLED(5) UNROLLED(6)
        default: SUMS(combine_rows)(n, out, base, h, count, weights, rows);
    }
}

/* The four coefficients of the cubic with these values and slopes at the ends of a step. */
SUMS_TARGET static void SUMS(hermite)(int n, double h, const double *y0, const double *y1,
                                      const double *f0, const double *f1, double *rows,
                                      int stride) {
    ALONG {
        SUMS(vector) start = AT(y0), change = AT(y1) - start, first = h * AT(f0), last = h * AT(f1);
        AT(rows) = start;
        AT(rows + stride) = first;
        AT(rows + 2 * stride) = 3 * change - 2 * first - last;
        AT(rows + 3 * stride) = first + last - 2 * change;
    }
}

#endif
