/* The artifact in the older hop: the second halves of the last window's, and the first halves of this one's. */
#include "state.h"

typedef enum { FLAT, RISING, FALLING } fade_shape;

/* Time courses wait here, so that one pass over the output serves four. */
typedef struct {
    float *removed;
    const float *patterns[4];
    int waiting, added;
    cs_vector mean;
} artifact_sum;

static void flush(const cs_kernel *k, artifact_sum *sum) {
    int hop = k->hop, channels = k->channels, waiting = sum->waiting;
    if (!waiting) return;
    /* Unused places repeat the first course with a weight of 0. */
    const float *c0 = k->traces, *c1 = waiting > 1 ? c0 + hop : c0;
    const float *c2 = waiting > 2 ? c1 + hop : c0, *c3 = waiting > 3 ? c2 + hop : c0;
    for (int channel = 0; channel < channels; channel++) {
        float *out = sum->removed + channel, w[4];
        for (int i = 0; i < 4; i++) w[i] = i < waiting ? sum->patterns[i][channel] : 0;
        float w0 = w[0], w1 = w[1], w2 = w[2], w3 = w[3];
        if (sum->added) {
            for (int t = 0; t < hop; t++) out[t * channels] += c0[t] * w0 + c1[t] * w1 + c2[t] * w2 + c3[t] * w3;
        } else if (waiting > 2) {
            for (int t = 0; t < hop; t++) out[t * channels] = c0[t] * w0 + c1[t] * w1 + c2[t] * w2 + c3[t] * w3;
        } else {
            for (int t = 0; t < hop; t++) out[t * channels] = c0[t] * w0 + c1[t] * w1;
        }
    }
    sum->added = 1, sum->waiting = 0;
}

static void add(const cs_kernel *k, artifact_sum *sum, const float *weights, float offset, const float *pattern,
                fade_shape shape) {
    int hop = k->hop;
    if (sum->waiting == 4) flush(k, sum);
    float *course = k->traces + sum->waiting * hop;
    const float *fade = k->fade;
    cs_window_project(k, course, weights, offset, hop);
    if (shape == RISING) {
        for (int t = 0; t < hop; t++) course[t] *= fade[t];
    } else if (shape == FALLING) {
        for (int t = 0; t < hop; t++) course[t] -= course[t] * fade[t];
    }
    cs_add_scaled(sum->mean, pattern, cs_sum(course, hop) / (float)hop, k->size);
    sum->patterns[sum->waiting++] = pattern;
}

static void add_pending(const cs_kernel *k, artifact_sum *sum) {
    const cs_pending *p = &k->pending;
    for (int i = 0; i < p->count; i++) {
        const float *weights = p->weights + i * k->size;
        float offset = p->offsets[i] - cs_dot(weights, k->window.moved, k->size);
        add(k, sum, weights, offset, p->patterns + i * k->size, p->faded ? FALLING : FLAT);
    }
}

/* Adds the chosen components, and keeps them for the next window. */
static void add_chosen(cs_kernel *k, artifact_sum *sum, int chosen) {
    const cs_components *c = &k->components;
    cs_pending *p = &k->pending;
    int size = k->size;
    p->count = 0, p->faded = !k->plain;
    for (int rank = 0; rank < c->count; rank++) {
        if (!(chosen >> rank & 1)) continue;
        float *weights = p->weights + p->count * size;
        if (!k->plain) cs_artifact_weights(k, weights, rank, chosen);
        cs_scale(weights, k->plain ? c->weights + rank * size : weights, 1 / c->unit, size);
        p->offsets[p->count] = cs_dot(weights, k->window.distance, size);
        /* Scaled in place: the pending patterns are still in use until the flush. */
        float *pattern = (k->plain ? c->patterns : c->refined) + rank * size;
        cs_scale(pattern, pattern, c->unit, size);
        add(k, sum, weights, p->offsets[p->count++], pattern, k->plain ? FLAT : RISING);
    }
    flush(k, sum);
    for (int rank = 0, kept = 0; rank < c->count; rank++) {
        const float *pattern = (k->plain ? c->patterns : c->refined) + rank * size;
        if (chosen >> rank & 1) cs_scale(p->patterns + size * kept++, pattern, 1, size);
    }
}

int cs_finish_older_hop(cs_kernel *k, float *removed, int chosen) {
    artifact_sum sum;
    sum.removed = removed, sum.waiting = sum.added = 0;
    cs_fill(sum.mean, 0, k->size);
    if (!k->plain) cs_history_note(k, chosen);
    /* A rectangular window does not share its hops. */
    if (!(k->plain && k->components.count)) add_pending(k, &sum);
    add_chosen(k, &sum, chosen);
    cs_window_follow(k, sum.mean);
    k->components.count = 0;
    if (k->filters.highpass_gain == 0 && k->filters.band_gain == 0) return sum.added;
    if (!sum.added) cs_fill(removed, 0, k->hop * k->channels);
    cs_filters_run(k, removed);
    return 1;
}
