/* The kernel's arithmetic, which twin.py specifies. Nothing here knows of Python.
 *
 * Compile without fused multiply-add and without "fast math": the order of every sum is part of
 * the result. kernel.c includes this file once for each set of vector instructions, with its own
 * OWN(name), TARGET and WIDTH, and has checked every shape before it calls a loop.
 */

/* WIDTH neighbouring values, which one instruction adds or multiplies. */
#define Lanes OWN(Lanes)
#if WIDTH > 1
typedef double Lanes __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#else
typedef double Lanes;
#endif
#define LANES(values) ((Lanes *)(values))
#define EIGHT(k) for (int k = 0; k < 8 / WIDTH; k++)

TARGET INLINE double OWN(short_dot)(const double *a, const double *b, size n)
{
    double total = 0;
    size i = 0;
    if (n >= 8) {
        Lanes sums[8 / WIDTH];
        EIGHT(k) sums[k] = LANES(a)[k] * LANES(b)[k];
        ROLLED for (i = 8; i + 8 <= n; i += 8) EIGHT(k) sums[k] += LANES(a + i)[k] * LANES(b + i)[k];
        double s[8];
        memcpy(s, sums, sizeof s);
        total += ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]));
    }
    ROLLED for (; i < n; i++) total += a[i] * b[i];
    return total;
}

TARGET static double OWN(long_dot)(const double *a, const double *b, size n)
{
    if (n <= 128) return OWN(short_dot)(a, b, n);
    size half = n / 16 * 8;
    return OWN(long_dot)(a, b, half) + OWN(long_dot)(a + half, b + half, n - half);
}

TARGET INLINE double OWN(dot)(const double *a, const double *b, size n)
{
    return n <= 128 ? OWN(short_dot)(a, b, n) : OWN(long_dot)(a, b, n);
}

/* θ = W + μ·e·X, and for NLMS divided by ε + X·X. Returns e. */
TARGET INLINE double OWN(update)(
    const double *rule, const double *x, double d, const double *w, double *restrict theta,
    size taps)
{
    double e = d - OWN(dot)(x, w, taps), gain = rule[STEP_SIZE];
    if (rule[NORMALIZES]) {
        double energy = rule[REGULARIZATION] + OWN(dot)(x, x, taps);
        gain /= energy > 0 ? energy : INFINITY;
    }
    gain *= e;
    size i = 0;
    for (; i + WIDTH <= taps; i += WIDTH) *LANES(theta + i) = gain * *LANES(x + i) + *LANES(w + i);
    ROLLED for (; i < taps; i++) theta[i] = gain * x[i] + w[i];
    return e;
}

TARGET static void OWN(dots)(const Dots *job, int axis, size left, size right, size out)
{
    const View *a = &job->left, *b = &job->right;
    size rows = job->shape[axis], taps = job->shape[job->axes - 1];
    for (size k = 0; k < rows; k++, left += a->step[axis], right += b->step[axis]) {
        if (axis + 2 < job->axes) OWN(dots)(job, axis + 1, left, right, out * rows + k);
        else job->out[out * rows + k] = OWN(dot)(REAL(*a) + left, REAL(*b) + right, taps);
    }
}

TARGET static void OWN(average)(const Average *job)
{
    for (size t = 0; t < job->trials; t++) {
        double *restrict total = AT1(job->out, t);
        for (size i = 0; i < job->taps; i++) total[i] = 0;
        for (size j = 0; j < job->senders; j++) {
            const double share = *AT1(job->shares, j), *vector = AT2(job->vectors, j, t);
            for (size i = 0; i < job->taps; i++) total[i] += share * vector[i];
        }
    }
}

TARGET static void OWN(walk)(const Walk *job)
{
    const size taps = job->taps;
    const double rise = job->rise;
    double *restrict ups = job->scratch;
    for (size t = 0; t < job->trials; t++) {
        const uint64_t *signs = (const uint64_t *)job->signs.data + t * job->signs.step[0];
        const double *origin = AT1(job->origin, t), *slope = AT1(job->slope, t);
        for (size i = 0; i < taps; i++) ups[i] = ones(signs[i] & ((1ULL << job->first) - 1));
        for (size r = 0; r < job->rounds; r++) {
            const size step = job->first + r;
            double *restrict out = AT2(job->out, r, t);
            for (size i = 0; i < taps; i++) {
                out[i] = ups[i] * rise + (double)step * slope[i] + origin[i];
                ups[i] += (int32_t)(signs[i] >> step & 1);
            }
        }
    }
}

TARGET static void OWN(adapt)(const Adapt *job)
{
    double *e = job->scratch;
    for (size j = 0; j < job->nodes; j++) {
        for (size t = 0; t < job->trials; t++) {
            e[t] = OWN(update)(
                AT1(job->rules, j), AT2(job->x, j, t), *AT2(job->d, j, t), AT2(job->w, j, t),
                AT2(job->theta, j, t), job->taps);
            if (job->noise.data) *AT2(job->excess, j, t) = square(e[t] - *AT2(job->noise, j, t));
        }
        *AT1(job->powers, j) = OWN(dot)(e, e, job->trials) / (double)job->trials;
    }
}

/* The phases of round r in trial t. Their vectors are rows of taps, one after the other. */

TARGET INLINE void OWN(adapt_all)(
    const Play *job, size r, size t, const double *w, double *restrict theta)
{
    const size taps = job->taps, next = job->estimates == 1 ? 0 : taps;
    const double *response = job->responses.data ? AT2(job->responses, r, t) : NULL;
    for (size j = 0; j < job->nodes; j++) {
        const double *x = AT3(job->x, r, j, t);
        double d = *AT3(job->added, r, j, t), noise = d;
        if (response) {
            double output = OWN(dot)(x, response, job->length);
            if (((const char *)job->is_recorded.data)[j]) noise -= output;
            else d += output;
        }
        double e = OWN(update)(AT1(job->rules, j), x, d, w + j * next, theta + j * taps, taps);
        *AT3(job->errors, r, j, t) = e;
        if (response) *AT3(job->excess, r, j, t) = square(e - noise);
    }
}

TARGET INLINE void OWN(combine_all)(const Play *job, const double *sent, double *restrict w)
{
    const int64_t *starts = job->starts.data, *senders = job->senders.data;
    const double *shares = job->shares.data;
    const size taps = job->taps;
    for (size k = 0; k < job->estimates; k++, w += taps) {
        size i = 0;
        for (; i + 8 <= taps; i += 8) { /* eight taps at a time, whose sums stay in registers */
            Lanes sums[8 / WIDTH] = {0};
            for (int64_t e = starts[k]; e < starts[k + 1]; e++)
                EIGHT(m) sums[m] += shares[e] * LANES(sent + senders[e] * taps + i)[m];
            EIGHT(m) LANES(w + i)[m] = sums[m];
        }
        for (; i < taps; i++) {
            w[i] = 0;
            for (int64_t e = starts[k]; e < starts[k + 1]; e++)
                w[i] += shares[e] * sent[senders[e] * taps + i];
        }
    }
}

TARGET INLINE void OWN(measure_all)(
    const Play *job, size r, size t, const double *w, double *restrict miss)
{
    const double *response = AT2(job->responses, r + 1, t);
    const size taps = job->taps, length = job->length;
    for (size k = 0; k < job->estimates; k++, w += taps) {
        for (size i = 0; i < taps; i++) miss[i] = response[i] - w[i];
        for (size i = taps; i < length; i++) miss[i] = response[i];
        *AT3(job->deviations, r, k, t) = OWN(dot)(miss, miss, length);
        *AT3(job->biases, r, k, t) = OWN(dot)(miss, job->direction.data, length);
    }
}

/* Trials don't mix, so each plays all its rounds while its weights are in the cache. */
TARGET static int OWN(play)(const Play *given)
{
    const Play copy = *given, *job = &copy; /* no store can reach it, so it is read only once */
    const size taps = job->taps, all = job->estimates * taps, part = job->nodes * taps;
    const double limit = job->limit;
    double *w = job->scratch, *theta = w + part, *mixed = theta + part, *miss = mixed + part;
    for (size t = 0; t < job->trials; t++) {
        for (size k = 0; k < job->estimates; k++)
            memcpy(w + k * taps, AT2(job->w, k, t), taps * sizeof *w);
        for (size r = 0; r < job->rounds; r++) {
            if (job->strategy != ATC) OWN(combine_all)(job, w, mixed);
            int is_cta = job->strategy == CTA;
            OWN(adapt_all)(job, r, t, is_cta ? mixed : w, is_cta ? w : theta);
            if (job->strategy == ATC) OWN(combine_all)(job, theta, w);
            if (job->strategy == CONSENSUS)
                for (size i = 0; i < all; i++) w[i] = mixed[i] + (theta[i] - w[i]);
            int64_t within = 0;
            for (size i = 0; i < all; i++) within += fabs(w[i]) <= limit;
            if (within < all) return 0;
            if (job->responses.data) OWN(measure_all)(job, r, t, w, miss);
        }
        for (size k = 0; k < job->estimates; k++)
            memcpy(AT2(job->w, k, t), w + k * taps, taps * sizeof *w);
    }
    return 1;
}

static const Loops OWN(loops) = {OWN(dots), OWN(average), OWN(walk), OWN(adapt), OWN(play)};

#undef OWN
#undef TARGET
#undef WIDTH
