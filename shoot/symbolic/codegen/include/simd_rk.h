/* Equal steps of an explicit Runge-Kutta method, for a trajectory in each lane.
   The library defines INPUTS, RATES and SIGNS, and the functions `rates` and `signs`. */
#define MOST_STAGES 16
#define FOR(j, count) _Pragma("GCC unroll 32") for (int j = 0; j < (count); j++)

const int simd_lanes = LANES;

/* Its form is SimdSteps, of shoot/integrators/rhs.pxd. */
int simd_steps(const double *c, const double *tableau, int stages, int checks, int count,
            double *rows) {
    vec *state = (vec *)rows, *sides = state + 4, *y = sides + SIGNS;
    vec origin = state[0], step = state[1], done = state[2], total = state[3];
    vec slopes[MOST_STAGES][RATES], change[RATES], point[INPUTS], psi[SIGNS + 1];
    int stopped = 0;
    for (; count > 0 && !stopped; count--) {
        vec t = origin + done * step, h = origin + (done + 1.0) * step - t;
        rates(c, t, y, sides, slopes[0]);
        for (int s = 1; s <= stages; s++) {
            const double *row = tableau + s * (stages + 1);
            vec weight = h * row[s];
            FOR(j, RATES) change[j] = weight * slopes[s - 1][j];
            for (int k = 0; k < s - 1; k++) {
                if (row[k + 1] == 0) continue;
                weight = h * row[k + 1];
                FOR(j, RATES) change[j] += weight * slopes[k][j];
            }
            if (s == stages) break;
            FOR(j, INPUTS) point[j] = y[j] + change[j];
            rates(c, t + row[0] * h, point, sides, slopes[s]);
        }

        /* Hermite's cubic, with the last stage for the slope at the end, finds a change of sign. */
        mask going = done < total, plain = going;
        for (int k = 1; k <= checks; k++) {
            double s = (double)k / checks, r = 1 - s, fraction = s * s * (3 - 2 * s);
            vec first = s * r * r * h, last = s * s * r * h;
            FOR(j, INPUTS)
                point[j] = y[j] + fraction * change[j] + first * slopes[0][j]
                           - last * slopes[stages - 1][j];
            signs(c, t + s * h, point, sides, psi);
            FOR(j, SIGNS) plain &= psi[j] * sides[j] >= 0.0;
        }
        FOR(j, RATES) y[j] = blend(plain, y[j] + change[j], y[j]);
        done += number(plain);
        mask left = going & ~plain;
        EACH stopped |= left[i] & 1 << i;
    }
    state[2] = done;
    return stopped;
}
