/* The vector type of LANES numbers, and its functions. A library may hold it in two widths. */
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long mask __attribute__((vector_size(8 * LANES)));
typedef struct { vec sin, cos; } vec_circle;

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec number(mask test) { return (vec)(test & (mask)splat(1.0)); }
INLINE vec blend(mask test, vec a, vec b) { return (vec)((test & (mask)a) | (~test & (mask)b)); }

/* Compilers differ in their built-in functions, and <immintrin.h> is slow to read. */
#ifndef __has_builtin
#define __has_builtin(name) 0
#endif
#undef vec_sqrt
#if __has_builtin(__builtin_elementwise_sqrt)
#define vec_sqrt(a) __builtin_elementwise_sqrt(a)
#elif LANES == 4 && __has_builtin(__builtin_ia32_sqrtpd256)
#define vec_sqrt(a) ((vec)__builtin_ia32_sqrtpd256(a))
#elif LANES == 8 && __has_builtin(__builtin_ia32_sqrtpd512_mask)
#define vec_sqrt(a) ((vec)__builtin_ia32_sqrtpd512_mask(a, a, -1, 4))
#else
#define vec_sqrt(a) MAP1(sqrt, a)
#endif

INLINE vec_circle vec_on_circle(vec x) {
    double size = 0;
    EACH size += fabs(x[i]);
    if (__builtin_expect(!(size < REDUCIBLE), 0)) return (vec_circle){MAP1(sin, x), MAP1(cos, x)};
    SINE_AND_COSINE(vec)
    mask quadrant = (mask)shifted, odd = -(quadrant & 1), sign = (quadrant & 2) << 62;
    return (vec_circle){(vec)((mask)blend(odd, c, s) ^ sign), (vec)((mask)blend(odd, -s, c) ^ sign)};
}

/* One component of the dense output. */
INLINE vec horner(const double *column, int degree, int stride, vec s) {
    if (degree == 3)
        return column[0] + s * (column[stride] + s * (column[2 * stride] + s * column[3 * stride]));
    vec sum = splat(column[degree * stride]);
    for (int k = degree - 1; k >= 0; k--) sum = sum * s + column[k * stride];
    return sum;
}
#define Y(j) horner(polynomial + j, degree, stride, theta)
