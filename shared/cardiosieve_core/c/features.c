/* What the network is told of a component, in the order and on the scales of the array kernel's. */
#include "state.h"

enum { WINDOW_RATIOS = 7, PATTERN_RATIOS = 16, COURSE_RATIOS = 12, HISTORY_RATIOS = 5 };
enum { RATIOS = WINDOW_RATIOS + PATTERN_RATIOS + COURSE_RATIOS + HISTORY_RATIOS };
enum { WINDOW_SHARES = 3, PATTERN_SHARES = 3 };

static float signed_log(float value, float gain) {
    return (value < 0 ? -gain : gain) * cs_log2(1 + cs_abs(value));
}

void cs_paper_levels(cs_kernel *k, int rank, float *levels) {
    const cs_components *c = &k->components;
    int length = 2 * k->hop;
    const float *course = k->traces, *pattern = c->patterns + rank * k->size;
    cs_vector direction;
    cs_scale(direction, pattern, c->unit * k->unit_per_count / cs_sqrt(c->eigenvalues[rank]), k->size);
    cs_find_courses(k, direction, direction);
    float mean = cs_sum(course, length) / (float)length, high = course[0], low = course[0];
    float variance = 0, third = 0, fourth = 0;
    for (int t = 0; t < length; t++) {
        high = cs_max(course[t], high), low = cs_min(course[t], low);
        variance += cs_square(course[t] - mean);
    }
    variance /= (float)length;
    float inverse_spread = 1 / cs_sqrt(variance + CS_TINY);
    CS_SUMS(third, fourth)
    for (int t = 0; t < length; t++) {
        float unit = (course[t] - mean) * inverse_spread, square = unit * unit;
        third += square * unit, fourth += square * square;
    }
    levels[0] = signed_log(high, 8);
    levels[1] = signed_log(low, 8);
    levels[2] = signed_log(high - low, 8);
    levels[3] = signed_log(variance, 4);
    levels[4] = signed_log(mean, 8);
    levels[5] = signed_log(third / (float)length, 32);
    levels[6] = signed_log(fourth / (float)length, 16);
}

/* The baseline's power along a pattern, times the pattern's own. */
static float baseline_power(const cs_kernel *k, const float *pattern) {
    cs_vector product;
    cs_symmetric_times(product, k->baseline.covariance, pattern, k->size);
    cs_scale(product, product, 1 / k->whitening.scale, k->size);
    return cs_dot(product, pattern, k->size);
}

/* The largest squared product of `vector` with an atom; if `surprises` are given, relative to them. */
static float best_match(const cs_kernel *k, const float *vector, const float *surprises) {
    float best = 0;
    for (int atom = 0; atom < k->size + k->limbs; atom++) {
        int limb = atom - k->size;
        float match =
            limb < 0 ? vector[atom] : cs_dot(k->whitening.limb_atoms + limb * k->size, vector, k->size);
        best = cs_max(match * match / (surprises ? surprises[atom] : 1), best);
    }
    return best;
}

/* How the pattern's power is shared among the atoms: three ratios and three shares. */
static void atom_features(const cs_kernel *k, const cs_atom_powers *powers, float *ratios, float *shares) {
    float limb_power = cs_sum(powers->others, k->limbs), snapped_power = powers->others[k->limbs];
    float power = cs_sum(powers->channels, k->size) + limb_power + snapped_power + CS_TINY;
    float largest = 0, squares = 0, roots = 0;
    for (int atom = 0; atom <= k->size + k->limbs; atom++) {
        float share = (atom < k->size ? powers->channels[atom] : powers->others[atom - k->size]) / power;
        largest = cs_max(share, largest), squares += share * share, roots += cs_sqrt(share);
    }
    ratios[0] = 1 - largest;
    ratios[1] = squares;
    ratios[2] = roots * roots;
    shares[0] = limb_power / power;
    shares[1] = snapped_power / power;
    shares[2] = k->limbs > 0;
}

static void pattern_features(cs_kernel *k, int rank, float *ratios, float *shares) {
    const cs_whitening *w = &k->whitening;
    int size = k->size;
    const float *pattern = k->components.patterns + rank * size,
                *refined = k->components.refined + rank * size;
    cs_atom_powers powers;
    cs_vector heart, white, vector;
    cs_refine(k, rank, &powers);
    float fourth = 0, relative_sum = 0, relative_largest = 0;
    for (int i = 0; i < size; i++) {
        float square = cs_square(pattern[i]), relative = square / w->powers[i];
        heart[i] = pattern[i] - refined[i];
        fourth += square * square, relative_sum += relative,
            relative_largest = cs_max(relative, relative_largest);
    }
    float power = cs_dot(pattern, pattern, size), refined_power = cs_dot(refined, refined, size) + CS_TINY;
    cs_lower_times(white, w->matrix, pattern, size);
    cs_transposed_times(vector, w->matrix, white, size);
    float surprise = cs_dot(white, white, size);
    ratios[0] = power / w->total;
    ratios[1] = refined_power / power;
    ratios[2] = cs_dot(heart, heart, size) / power;
    ratios[3] = powers.misfit;
    ratios[4] = 1 - best_match(k, pattern, NULL) / power;
    ratios[5] = 1 - best_match(k, vector, w->atom_surprises) / surprise;
    ratios[6] = fourth / (power * power);
    atom_features(k, &powers, ratios + 7, shares);
    ratios[10] = baseline_power(k, pattern) / (power * w->total);
    ratios[11] = baseline_power(k, refined) / (refined_power * w->total);
    cs_lower_times(vector, w->matrix, heart, size);
    cs_add_scaled(white, vector, -1, size);
    ratios[12] = cs_dot(white, white, size) / surprise;
    ratios[13] = cs_dot(vector, vector, size);
    ratios[14] = relative_largest;
    ratios[15] = 1 - relative_largest / relative_sum;
}

void cs_whitened_levels(cs_kernel *k, int rank, int chosen, float *levels) {
    const cs_components *c = &k->components;
    float *ratios = levels, *shares = levels + RATIOS;
    ratios[0] = c->eigenvalues[rank];
    cs_scale(ratios + 1, c->eigenvalues, 1, 4);
    ratios[5] = c->eigenvalues[c->capacity];
    ratios[6] = k->whitening.count;
    shares[0] = (float)rank / 2;
    shares[1] = (float)c->capacity / 5;
    shares[2] = (float)(chosen & 1);
    pattern_features(k, rank, ratios += WINDOW_RATIOS, shares += WINDOW_SHARES);
    cs_course_features(k, rank, ratios += PATTERN_RATIOS, shares + PATTERN_SHARES);
    cs_history_ratios(k, rank, ratios + COURSE_RATIOS);

    for (int i = 0; i < RATIOS; i++) levels[i] = 8 * cs_log2(cs_max(levels[i], CS_FLOOR));
    cs_scale(levels + RATIOS, levels + RATIOS, 127, CS_WHITENED_FEATURES - RATIOS);
}
