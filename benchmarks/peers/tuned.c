/* Fig. 3a as a tuned loop on one core: fixed sizes, a quick generator, and sums in any order.
 * Prints its steady-state MSD in dB, and its seconds. */

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>

enum { M = 10, N = 32, T = 100, STEPS = 3072 };
static double amplitude[M][STEPS + N], x[M][STEPS + N], noise[M][STEPS], msd[STEPS];
static uint64_t counter;

static inline uint64_t bits(void) /* SplitMix64 */
{
    uint64_t z = counter += 0x9E3779B97F4A7C15;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    z = (z ^ z >> 27) * 0x94D049BB133111EB;
    return z ^ z >> 31;
}

static inline double uniform(void) { return ((int64_t)(bits() >> 11) + 0.5) * 0x1p-53; }

int main(void)
{
    clock_t started = clock();
    for (int j = 0; j < M; j++)
        for (int n = 0; n < STEPS + N; n++)
            amplitude[j][n] = sqrt(12 * fabs(1 + sin(M_PI * (STEPS + N - 1 - n) / (1 << j))));
    for (int t = 0; t < T; t++) {
        for (int j = 0; j < M; j++) {
            for (int n = 0; n < STEPS + N; n++) x[j][n] = (uniform() - 0.5) * amplitude[j][n];
            for (int n = 0; n < STEPS; n++) noise[j][n] = 1e-3 * sqrt(-2 * log(uniform()));
            for (int n = 0; n < STEPS; n++) noise[j][n] *= cos(2 * M_PI * uniform());
        }
        double error[N]; /* H − W */
        for (int i = 0; i < N; i++) error[i] = sqrt(0.75) * pow(0.5, i);
        for (int n = 0; n < STEPS; n++) {
            double step[N] = {0};
            for (int j = 0; j < M; j++) {
                const double *input = x[j] + STEPS - n;
                double e = noise[j][n];
                for (int i = 0; i < N; i++) e += input[i] * error[i];
                for (int i = 0; i < N; i++) step[i] += e * input[i];
            }
            uint64_t signs = bits();
            for (int i = 0; i < N; i++) {
                error[i] += (2.0 * (int)(signs >> i & 1) - 1) * sqrt(2e-8) - step[i] / (32.8 * M);
                msd[n] += error[i] * error[i] / T;
            }
        }
    }
    double seconds = (double)(clock() - started) / CLOCKS_PER_SEC, steady = 0;
    for (int n = STEPS - 1024; n < STEPS; n++) steady += msd[n] / 1024;
    printf("%g %g\n", 10 * log10(steady), seconds);
}
