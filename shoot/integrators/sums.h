/* The loops of every step, over rows whose length n is a multiple of 4. This file includes itself
   for each set of instructions, and `choose_sums` picks the best that the processor has. */
#ifndef SUMS

typedef void (*Combine)(int n, double *out, const double *base, double h, int count,
                        const double *weights, double **rows);
typedef void (*Hermite)(int n, double h, const double *y0, const double *y1, const double *f0,
                        const double *f1, double *rows, int stride);

#define SUMS(name) plain_##name
#define WIDTH 2
#define TARGET
#include "sums.h"

#if defined(__x86_64__)
#define SUMS(name) wide_##name
#define WIDTH 4
#define TARGET __attribute__((target("avx,fma")))
#include "sums.h"

#define SUMS(name) widest_##name
#define WIDTH 8
#define TARGET __attribute__((target("avx512f")))
#include "sums.h"

/* Only rows that hold tangents are long enough for the widest vectors. */
static void either_combine(int n, double *out, const double *base, double h, int count,
                           const double *weights, double **rows) {
    (n >= 64 && n % 8 == 0 ? widest_combine : wide_combine)(n, out, base, h, count, weights, rows);
}
#endif

static void choose_sums(Combine *combine, Hermite *hermite) {
    *combine = plain_combine, *hermite = plain_hermite;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("fma")) *combine = wide_combine, *hermite = wide_hermite;
    if (__builtin_cpu_supports("avx512f")) *combine = either_combine;
#endif
}

#else

typedef double SUMS(vector) __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#define AT(row) (*(SUMS(vector) *)((row) + i))
#define EACH _Pragma("GCC unroll 4") for (int k = 0; k < size; k++)

/* `size` vectors of the sum, from column i on. The last row was written last, so it comes last. */
TARGET static inline __attribute__((always_inline)) void
SUMS(block)(int size, int i, double *restrict out, const double *base, double h, int count,
            const double *restrict weights, double *const *restrict rows) {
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
TARGET static void SUMS(combine)(int n, double *out, const double *base, double h, int count,
                                 const double *weights, double **rows) {
    int i = 0;
    for (; i + 4 * WIDTH <= n; i += 4 * WIDTH)
        SUMS(block)(4, i, out, base, h, count, weights, rows);
    if (i + 2 * WIDTH <= n) SUMS(block)(2, i, out, base, h, count, weights, rows), i += 2 * WIDTH;
    if (i < n) SUMS(block)(1, i, out, base, h, count, weights, rows);
}

/* The four coefficients of the cubic with these values and slopes at the ends of a step. */
TARGET static void SUMS(hermite)(int n, double h, const double *y0, const double *y1,
                                 const double *f0, const double *f1, double *rows, int stride) {
    for (int i = 0; i < n; i += WIDTH) {
        SUMS(vector) start = AT(y0), change = AT(y1) - start, first = h * AT(f0), last = h * AT(f1);
        AT(rows) = start;
        AT(rows + stride) = first;
        AT(rows + 2 * stride) = 3 * change - 2 * first - last;
        AT(rows + 3 * stride) = first + last - 2 * change;
    }
}

#undef SUMS
#undef WIDTH
#undef TARGET
#undef AT
#undef EACH
#endif
