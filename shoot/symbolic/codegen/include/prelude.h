/* The start of every generated library: the width of its vectors, and a sine and cosine. */
#include <math.h>

/* A vector type wider than the processor's is several times slower than a narrow one. */
#ifdef __AVX__
#define LANES 4
#else
#define LANES 2
#endif

#define INLINE static inline __attribute__((always_inline))
#define EACH for (int i = 0; i < LANES; i++)
#define MAP1(f, a) ({ vec a_ = (a), r_; EACH r_[i] = f(a_[i]); r_; })
#define MAP2(f, a, b) ({ vec a_ = (a), b_ = (b), r_; EACH r_[i] = f(a_[i], b_[i]); r_; })

/* The stepper loads the rates as vectors, and would stall on ones that were stored in parts. */
#if LANES == 4
typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
#define STORE_FOUR(to, a, b, c, d) *(four *)(to) = (four){a, b, c, d}
#else
#define STORE_FOUR(to, a, b, c, d) *(vec *)(to) = (vec){a, b}, *(vec *)(to + 2) = (vec){c, d}
#endif

/* x = k pi/2 + r, with pi/2 in three parts whose products with k are exact up to REDUCIBLE.
   Adding ROUNDER leaves k in the low bits. Taylor's series then err by under 1e-17. */
#define REDUCIBLE 1e6
#define ROUNDER 6755399441055744.0
#define SINE_AND_COSINE(type)                                                                   \
    type shifted = x * 0.63661977236758134 + ROUNDER, k = shifted - ROUNDER;                    \
    type r = x - k * 1.5707963267341256 - k * 6.0771005063039660e-11                            \
               - k * 2.0222662487959506e-21;                                                    \
    type z = r * r, z2 = z * z, z4 = z2 * z2;                                                   \
    type s = r + r * z * (-1. / 6 + z * (1. / 120) + z2 * (-1. / 5040 + z * (1. / 362880))      \
        + z4 * (-1. / 39916800 + z * (1. / 6227020800)                                          \
                + z2 * (-1. / 1307674368000 + z * (1. / 355687428096000))));                    \
    type c = 1.0 + z * (-0.5 + z * (1. / 24) + z2 * (-1. / 720 + z * (1. / 40320))              \
        + z4 * (-1. / 3628800 + z * (1. / 479001600)                                            \
                + z2 * (-1. / 87178291200 + z * (1. / 20922789888000))));

typedef struct { double sin, cos; } circle;

INLINE circle on_circle(double x) {
    if (__builtin_expect(!(fabs(x) < REDUCIBLE), 0)) return (circle){sin(x), cos(x)};
    SINE_AND_COSINE(double)
    long long quadrant = (long long)k;
    circle out = quadrant & 1 ? (circle){c, -s} : (circle){s, c};
    return quadrant & 2 ? (circle){-out.sin, -out.cos} : out;
}

/* Successive stages often share their time, so a function of t alone is kept among the constants,
   which each thread has its own copy of. */
#define REMEMBERED(place, call) ({                                                              \
    double *slot_ = (double *)c + place;                                                        \
    __typeof__(call) value_;                                                                    \
    if (slot_[0] == t) __builtin_memcpy(&value_, slot_ + 1, sizeof value_);                     \
    else slot_[0] = t, value_ = call, __builtin_memcpy(slot_ + 1, &value_, sizeof value_);      \
    value_; })
