/* Dividing the caller's workspace, and setting it up. */
#include "kernel.h"
#include "state.h"

enum { MAX_HOP = 8192, FIXED_CONSTANTS = 6 };

/* Counts floats, and hands them out too if it has a start. */
typedef struct {
    float *start;
    int used;
} allotment;

static float *allot(allotment *a, int floats) {
    a->used += floats;
    return a->start ? a->start + a->used - floats : NULL;
}

static int32_t divide(cs_kernel *k, float *start, int channels, int hop, int limbs) {
    allotment a = {start, 0};
    int size = cs_padded(channels), matrix = cs_matrix_floats(size);
    int ranks = channels < CS_MAX_COMPONENTS ? channels : CS_MAX_COMPONENTS;
    k->limb_patterns = allot(&a, limbs * size);
    k->active = allot(&a, size);
    k->traces = allot(&a, 8 * hop);

    cs_window *w = &k->window;
    w->samples = allot(&a, 2 * hop * size);
    w->origin = allot(&a, size), w->rise = allot(&a, size), w->older_origin = allot(&a, size);
    w->moved = allot(&a, size), w->distance = allot(&a, size), w->older_distance = allot(&a, size);
    w->newer_covariance = allot(&a, matrix), w->covariance = allot(&a, matrix);
    w->usable = allot(&a, size), w->rest = allot(&a, size), w->last_removed = allot(&a, size);

    cs_baseline *b = &k->baseline;
    b->covariance = allot(&a, matrix), b->known = allot(&a, size), b->power_limits = allot(&a, size);
    b->sum = allot(&a, matrix), b->round_channels = allot(&a, size);

    cs_whitening *white = &k->whitening;
    white->active = allot(&a, size), white->powers = allot(&a, size), white->ridge = allot(&a, size);
    white->matrix = allot(&a, matrix), white->limb_atoms = allot(&a, limbs * size);
    white->atom_surprises = allot(&a, size + cs_padded(CS_MAX_LIMBS));

    k->components.weights = allot(&a, ranks * size), k->components.patterns = allot(&a, ranks * size);
    k->components.refined = allot(&a, CS_MAX_WHITENED_COMPONENTS * size);
    k->pending.weights = allot(&a, ranks * size), k->pending.patterns = allot(&a, ranks * size);
    k->history.removed = allot(&a, CS_REMEMBERED * size), k->history.kept = allot(&a, size);
    k->filters.states = allot(&a, CS_FILTER_STATES * size);
    k->fade = allot(&a, hop);
    return (int32_t)(sizeof(cs_kernel) + sizeof(float) * (size_t)a.used);
}

int32_t cs_workspace_bytes(int32_t channels, int32_t hop, int32_t limb_patterns) {
    cs_kernel unused;
    if (cs_scratch_bytes(channels) < 0 || hop < 1 || hop > MAX_HOP) return CS_REFUSED;
    if (limb_patterns < 0 || limb_patterns > CS_MAX_LIMBS) return CS_REFUSED;
    return divide(&unused, NULL, channels, hop, limb_patterns);
}

int32_t cs_scratch_bytes(int32_t channels) {
    if (channels < 1 || channels > CS_MAX_CHANNELS) return CS_REFUSED;
    return 2 * cs_matrix_floats(cs_padded(channels)) * (int32_t)sizeof(float);
}

int32_t cs_init(cs_buffer workspace, cs_buffer constants, int32_t channels, int32_t hop, int32_t lag) {
    if (cs_workspace_bytes(channels, hop, 0) < 0 || lag < 1 || lag > hop || 8 * lag >= hop) return CS_REFUSED;
    if ((uintptr_t)workspace.data & (sizeof(void *) - 1) || (uintptr_t)constants.data & 3) return CS_REFUSED;
    int limbs = 0;
    while (constants.bytes != sizeof(float) * (size_t)(FIXED_CONSTANTS + limbs * channels)) {
        if (++limbs > CS_MAX_LIMBS) return CS_REFUSED;
    }
    int32_t bytes = cs_workspace_bytes(channels, hop, limbs);
    if (workspace.bytes < (size_t)bytes) return CS_REFUSED;

    cs_kernel *k = workspace.data;
    const float *given = constants.data;
    for (int32_t i = 0; i < bytes; i++) ((uint8_t *)workspace.data)[i] = 0;
    divide(k, (float *)(k + 1), channels, hop, limbs);
    k->self = k, k->bytes = (size_t)bytes;
    k->channels = channels, k->size = cs_padded(channels), k->hop = hop, k->lag = lag, k->limbs = limbs;
    k->unit_per_count = given[0];
    k->filters.highpass_gain = given[1], k->filters.highpass_leak = given[2];
    k->filters.band_gain = given[3], k->filters.band_a1 = given[4], k->filters.band_a2 = given[5];
    for (int limb = 0; limb < limbs; limb++) {
        cs_scale(k->limb_patterns + limb * k->size, given + FIXED_CONSTANTS + limb * channels, 1, channels);
    }
    for (int t = 0; t < hop; t++)
        k->fade[t] = cs_square(cs_sin(((float)t + 0.5f) * 1.57079633f / (float)hop));
    cs_fill(k->baseline.power_limits, CS_LARGEST_POWER, k->size);
    cs_baseline_start_round(k);
    cs_history_start(k);
    return 0;
}
