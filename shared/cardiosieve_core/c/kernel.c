/* The kernel interface: checks what it is handed, and puts the other files' parts together. */
#include "kernel.h"

#include "state.h"

enum { COMPLETE = 1, EXCLUDING = 2 };

static cs_kernel *opened(cs_buffer workspace) {
    cs_kernel *k = workspace.data;
    if (workspace.bytes < sizeof(cs_kernel) || (uintptr_t)workspace.data & (sizeof(void *) - 1)) return NULL;
    return k->self == k && k->bytes <= workspace.bytes ? k : NULL;
}

static int holds_floats(cs_buffer buffer, int count) {
    return !count || (buffer.bytes >= sizeof(float) * (size_t)count && !((uintptr_t)buffer.data & 3));
}

static int borrow(cs_kernel *k, cs_buffer scratch) {
    if (!holds_floats(scratch, 2 * cs_matrix_floats(k->size))) return 0;
    k->scratch = scratch.data;
    return 1;
}

static int has_room(cs_buffer buffer, int32_t at, int bytes) {
    return at >= 0 && (size_t)at <= buffer.bytes && buffer.bytes - (size_t)at >= (size_t)bytes;
}

static int feature_count(const cs_kernel *k) { return k->plain ? CS_PAPER_FEATURES : CS_WHITENED_FEATURES; }

static int has_component(const cs_kernel *k, int32_t rank) {
    return k && rank >= 0 && rank < k->components.count;
}

int32_t cs_interface(void) { return CS_INTERFACE; }

int32_t cs_set_plain(cs_buffer workspace, int32_t plain) {
    cs_kernel *k = opened(workspace);
    if (!k) return CS_REFUSED;
    k->plain = plain != 0;
    k->components.count = 0;
    return 0;
}

int32_t cs_take(cs_buffer workspace, cs_buffer frames, int32_t count, int32_t first) {
    cs_kernel *k = opened(workspace);
    if (!k || count < 0 || count > k->hop || !holds_floats(frames, count * k->channels)) return CS_REFUSED;
    cs_window_take(k, frames.data, count, first);
    k->components.count = 0;
    if (first) {
        k->pending.count = 0;
        cs_filters_start(k);
    }
    const float *usable = k->window.usable, *known = k->baseline.known;
    int restricted = !k->plain && cs_sum(known, k->channels) > 0, flags = COMPLETE;
    for (int i = 0; i < k->channels; i++) {
        k->active[i] = restricted ? usable[i] * known[i] : usable[i];
        if (usable[i] < known[i]) flags &= ~COMPLETE;
        if (k->active[i] == 0) flags |= EXCLUDING;
    }
    return flags;
}

int32_t cs_independent(cs_buffer workspace) {
    cs_kernel *k = opened(workspace);
    if (!k) return CS_REFUSED;
    if (k->plain) return (int32_t)cs_min(cs_sum(k->active, k->channels), CS_MAX_INDEPENDENT);
    cs_baseline_whiten(k);
    return k->whitening.independent;
}

int32_t cs_decompose(cs_buffer workspace, cs_buffer scratch, int32_t capacity) {
    cs_kernel *k = opened(workspace);
    if (!k || capacity < 0 || capacity >= CS_EIGENVALUES || !borrow(k, scratch)) return CS_REFUSED;
    k->components.count = k->energies_known = 0;
    k->components.capacity = capacity;
    if (k->plain) cs_plain_components(k);
    else cs_whitened_components(k);
    return k->components.count;
}

int32_t cs_describe(cs_buffer workspace, cs_buffer scratch, cs_buffer levels, cs_buffer features,
                    int32_t rank, int32_t chosen) {
    cs_kernel *k = opened(workspace);
    if (!has_component(k, rank)) return CS_REFUSED;
    int count = feature_count(k);
    if (!holds_floats(levels, count) || !has_room(features, 0, count) || !borrow(k, scratch))
        return CS_REFUSED;
    float *level = levels.data;
    if (k->plain) cs_paper_levels(k, rank, level);
    else cs_whitened_levels(k, rank, chosen, level);
    for (int i = 0; i < count; i++) {
        level[i] = cs_min(cs_max(level[i], -127), 127);
        ((int8_t *)features.data)[i] = (int8_t)((int32_t)(level[i] + 128.5f) - 128);
    }
    return 0;
}

int32_t cs_subtract(cs_buffer workspace, cs_buffer removed, int32_t chosen, int32_t examined) {
    cs_kernel *k = opened(workspace);
    if (!k || !holds_floats(removed, k->hop * k->channels)) return CS_REFUSED;
    if (examined < 0 || examined > k->components.count || chosen < 0 || chosen >> examined) return CS_REFUSED;
    k->components.count = examined;
    return cs_finish_older_hop(k, removed.data, chosen);
}

int32_t cs_gather(cs_buffer workspace) {
    cs_kernel *k = opened(workspace);
    return k ? cs_baseline_gather(k) : CS_REFUSED;
}

int32_t cs_compare(cs_buffer workspace) {
    cs_kernel *k = opened(workspace);
    return k && k->baseline.windows ? cs_baseline_compare(k) : CS_REFUSED;
}

int32_t cs_blend(cs_buffer workspace, int32_t percent) {
    cs_kernel *k = opened(workspace);
    if (!k || !k->baseline.windows || percent < 0 || percent > 100) return CS_REFUSED;
    cs_baseline_blend(k, percent);
    return 0;
}

int32_t cs_write_excluded(cs_buffer workspace, cs_buffer out, int32_t at) {
    cs_kernel *k = opened(workspace);
    if (!k || !has_room(out, at, (k->channels + 7) >> 3)) return CS_REFUSED;
    uint8_t *bytes = (uint8_t *)out.data + at;
    for (int i = 0; i < k->channels; i++) {
        bytes[i >> 3] = (uint8_t)((i & 7 ? bytes[i >> 3] : 0) | (k->active[i] == 0) << (i & 7));
    }
    return 0;
}

static uint8_t *write_floats(uint8_t *out, const float *vector, float factor, int count) {
    for (int i = 0; i < count; i++) {
        cs_float_bits scaled;
        scaled.value = vector[i] * factor;
        *out++ = (uint8_t)scaled.bits, *out++ = (uint8_t)(scaled.bits >> 8);
        *out++ = (uint8_t)(scaled.bits >> 16), *out++ = (uint8_t)(scaled.bits >> 24);
    }
    return out;
}

int32_t cs_write_component(cs_buffer workspace, cs_buffer out, cs_buffer features, int32_t rank, int32_t at) {
    cs_kernel *k = opened(workspace);
    if (!has_component(k, rank)) return CS_REFUSED;
    const cs_components *c = &k->components;
    int count = feature_count(k);
    if (!has_room(features, 0, count) || !has_room(out, at, count + 8 * k->channels)) return CS_REFUSED;
    uint8_t *bytes = (uint8_t *)out.data + at;
    for (int i = 0; i < count; i++) *bytes++ = ((const uint8_t *)features.data)[i];
    bytes = write_floats(bytes, (k->plain ? c->patterns : c->refined) + rank * k->size, c->unit, k->channels);
    write_floats(bytes, c->weights + rank * k->size, 1 / c->unit, k->channels);
    return 0;
}
