/* Householder's reduction to a tridiagonal matrix, all its eigenvalues by QL, and a few vectors by inverse
 * iteration. Every loop is bounded, whatever the input. */
#include "matrix.h"

#define NEGLIGIBLE 1e-9f /* of the trace; far below what float32 resolves */
#define EPSILON 6e-8f
enum { MOST_SWEEPS = 30, INVERSE_ITERATIONS = 3 };

/* Each row is left holding its reflector u, scaled so that the reflection is I - u u'. */
static void tridiagonalise(cs_spectrum *spectrum, float *matrix, int order) {
    cs_vector u, q;
    for (int i = order - 1; i > 0; i--) {
        float *row = matrix + cs_row_at(i);
        float power = cs_dot(row, row, i), last = row[i - 1];
        spectrum->diagonal[i] = row[i];
        if (!(power > NEGLIGIBLE * NEGLIGIBLE)) {
            spectrum->beside[i] = 0;
            cs_fill(row, 0, i);
            continue;
        }
        int size = cs_padded(i);
        float beside = last > 0 ? -cs_sqrt(power) : cs_sqrt(power);
        spectrum->beside[i] = beside;
        row[i - 1] = last - beside;
        cs_scale(u, row, 1 / cs_sqrt(power - last * beside), i);
        cs_fill(u + i, 0, size - i);
        cs_symmetric_times(q, matrix, u, size);
        cs_fill(q + i, 0, size - i);
        float half = 0.5f * cs_dot(u, q, i);
        for (int j = 0; j < i; j++) row[j] = u[j], q[j] = half * u[j] - q[j];
        cs_add_outers(matrix, u, q, q, u, size);
    }
    spectrum->diagonal[0] = matrix[0];
    spectrum->beside[0] = 0;
}

/* One implicit QL step on rows `low` to `high`; e[i] joins i and i + 1. */
static void sweep(float *d, float *e, int low, int high) {
    float g = (d[low + 1] - d[low]) / (2 * e[low]), r = cs_sqrt(g * g + 1);
    float sine = 1, cosine = 1, p = 0;
    g = d[high] - d[low] + e[low] / (g + (g < 0 ? -r : r));
    for (int i = high - 1; i >= low; i--) {
        float f = sine * e[i], b = cosine * e[i];
        e[i + 1] = r = cs_sqrt(f * f + g * g);
        if (!(r > 0)) {
            d[i + 1] -= p, e[high] = 0;
            return;
        }
        sine = f / r, cosine = g / r;
        g = d[i + 1] - p;
        r = (d[i] - g) * sine + 2 * cosine * b;
        p = sine * r;
        d[i + 1] = g + p;
        g = cosine * r - b;
    }
    d[low] -= p, e[low] = g, e[high] = 0;
}

static void keep_if_large(float *values, float value) {
    for (int rank = CS_MAX_COMPONENTS - 1; rank >= 0 && value > values[rank]; rank--) {
        if (rank + 1 < CS_MAX_COMPONENTS) values[rank + 1] = values[rank];
        values[rank] = value;
    }
}

void cs_find_spectrum(cs_spectrum *spectrum, float *matrix, int order) {
    cs_vector d, e;
    spectrum->reflectors = matrix, spectrum->order = order;
    tridiagonalise(spectrum, matrix, order);
    for (int i = 0; i < order; i++)
        d[i] = spectrum->diagonal[i], e[i] = i + 1 < order ? spectrum->beside[i + 1] : 0;
    cs_fill(spectrum->values, 0, CS_MAX_COMPONENTS);
    for (int low = 0; low < order; low++) {
        for (int sweeps = 0; sweeps < MOST_SWEEPS; sweeps++) {
            int high = low;
            while (high + 1 < order && cs_abs(e[high]) > NEGLIGIBLE + EPSILON * cs_abs(d[high])) high++;
            if (high == low) break;
            sweep(d, e, low, high);
        }
        keep_if_large(spectrum->values, d[low]);
    }
}

/* x = (T - value)^-1 x. Plane rotations make T triangular, which needs no pivoting. */
static void solve_shifted(float *x, const cs_spectrum *spectrum, float value) {
    const float *d = spectrum->diagonal, *e = spectrum->beside;
    int last = spectrum->order - 1;
    cs_vector reciprocal, next, after_next;
    float pivot = d[0] - value, right = last ? e[1] : 0, least = EPSILON * value + NEGLIGIBLE * NEGLIGIBLE;
    for (int i = 0; i <= last; i++) {
        if (!(cs_abs(pivot) > least)) pivot = least;
        if (i == last) break;
        float below = d[i + 1] - value, beyond = i + 1 < last ? e[i + 2] : 0;
        reciprocal[i] = 1 / cs_sqrt(pivot * pivot + e[i + 1] * e[i + 1]);
        float cosine = pivot * reciprocal[i], sine = e[i + 1] * reciprocal[i], upper = x[i];
        next[i] = cosine * right + sine * below, after_next[i] = sine * beyond;
        pivot = cosine * below - sine * right, right = cosine * beyond;
        x[i] = cosine * upper + sine * x[i + 1], x[i + 1] = cosine * x[i + 1] - sine * upper;
    }
    float x1 = x[last] *= least / pivot, x2 = 0;
    for (int i = last - 1; i >= 0; i--) {
        x[i] = (x[i] * least - next[i] * x1 - after_next[i] * x2) * reciprocal[i];
        x2 = x1, x1 = x[i];
    }
}

void cs_find_vectors(float *vectors, const cs_spectrum *spectrum, int count) {
    int order = spectrum->order, size = cs_padded(order);
    uint32_t seed = 1;
    cs_fill(vectors, 0, count * size);
    for (int rank = 0; rank < count; rank++) {
        float *x = vectors + rank * size;
        for (int i = 0; i < order; i++) {
            seed = seed * 1664525u + 1013904223u;
            x[i] = (float)(int32_t)(seed >> 16) * (1.0f / 32768) - 1;
        }
        for (int step = 0; step < INVERSE_ITERATIONS; step++) {
            solve_shifted(x, spectrum, spectrum->values[rank]);
            /* Equal eigenvalues would otherwise share a vector. */
            for (const float *other = vectors; other < x; other += size) {
                cs_add_scaled(x, other, -cs_dot(x, other, order), order);
            }
            cs_scale(x, x, 1 / cs_sqrt(cs_dot(x, x, order) + CS_TINY * CS_TINY), order);
        }
    }
    for (float *x = vectors; x < vectors + count * size; x += size) {
        for (int i = 1; i < order; i++) {
            const float *u = spectrum->reflectors + cs_row_at(i);
            cs_add_scaled(x, u, -cs_dot(x, u, i), i);
        }
    }
}
