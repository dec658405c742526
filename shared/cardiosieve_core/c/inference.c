/* The int8 network, read straight from the model's bytes. network.py defines the layout and the integers. */
#include "kernel.h"

#if defined(__ARM_FEATURE_SIMD32) && defined(__ARM_FEATURE_UNALIGNED) && __GNUC__ >= 10
#include <arm_acle.h>
#define FOUR_AT_ONCE

static inline int32_t load_four(const int8_t *bytes) {
    int32_t word;
    __builtin_memcpy(&word, bytes, 4);
    return word;
}

static inline int32_t odd_bytes(int32_t word) {
    __asm__("sxtb16 %0, %0, ror #8" : "+r"(word));
    return word;
}

static inline int32_t add_products(int32_t sum, const int8_t *weights, int32_t even, int32_t odd) {
    int32_t word = load_four(weights);
    sum = __smlad(__sxtb16(word), even, sum);
    return __smlad(odd_bytes(word), odd, sum);
}
#endif

enum { LINEAR, RELU, TABLE };
enum { MAX_WIDTH = 128, MAX_SHIFT = 23, MAX_BIAS = 1 << 23, TABLE_BYTES = 256 };

/* The sums of two neurons, which is as many as the registers of a Cortex-M hold. */
static void sum_two(int32_t sums[2], const int8_t *first, const int8_t *second, const int8_t *values,
                    int inputs) {
    int32_t s0 = 0, s1 = 0;
#ifdef FOUR_AT_ONCE
    for (const int8_t *end = values + (inputs & ~3); values != end; values += 4, first += 4, second += 4) {
        int32_t word = load_four(values), even = __sxtb16(word), odd = odd_bytes(word);
        s0 = add_products(s0, first, even, odd), s1 = add_products(s1, second, even, odd);
    }
    inputs &= 3;
#endif
    for (int i = 0; i < inputs; i++) s0 += first[i] * values[i], s1 += second[i] * values[i];
    sums[0] = s0, sums[1] = s1;
}

static int32_t clamp(int32_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : value;
}

/* Runs the layer at `layer`, whose bytes are all there. Returns 0 if a bias or a shift is out of range. */
static int run_layer(const uint8_t *layer, const int8_t *values, int inputs, int8_t *results,
                     int32_t ends[2]) {
    int outputs = layer[0], activation = layer[1];
    const uint8_t *bias_bytes = layer + 2, *shifts = bias_bytes + 4 * outputs;
    const int8_t *weights = (const int8_t *)shifts + outputs, *table = weights + inputs * outputs;
    int32_t sums[2] = {0, 0};
    for (int neuron = 0; neuron < outputs; neuron++, bias_bytes += 4, weights += inputs) {
        if (!(neuron & 1))
            sum_two(sums, weights, neuron + 1 < outputs ? weights + inputs : weights, values, inputs);
        int32_t bias = (int32_t)(bias_bytes[0] | (uint32_t)bias_bytes[1] << 8 |
                                 (uint32_t)bias_bytes[2] << 16 | (uint32_t)bias_bytes[3] << 24);
        if (bias < -MAX_BIAS || bias > MAX_BIAS || shifts[neuron] > MAX_SHIFT) return 0;
        int32_t sum = sums[neuron & 1] + bias;
        sum = sum < 0 ? ~(~sum >> shifts[neuron]) : sum >> shifts[neuron];
        if (activation == RELU) {
            results[neuron] = (int8_t)clamp(sum, 0, 127);
        } else if (activation == TABLE) {
            results[neuron] = table[128 + clamp(sum, -128, 127)];
        } else {
            ends[1] = clamp(sum, -32768, 32767);
            if (!neuron) ends[0] = ends[1];
        }
    }
    return 1;
}

int32_t cs_infer(cs_buffer network, cs_buffer outputs, cs_buffer features) {
    const uint8_t *data = network.data;
    if (network.bytes < 2 || outputs.bytes < 2 * sizeof(int16_t) || (uintptr_t)outputs.data & 1)
        return CS_REFUSED;
    int inputs = data[0], layers = data[1];
    if (inputs > MAX_WIDTH || (size_t)inputs > features.bytes || !layers) return CS_REFUSED;

    int8_t results[2][MAX_WIDTH];
    int32_t ends[2] = {0, 0};
    const int8_t *values = features.data;
    size_t at = 2;
    while (layers--) {
        if (network.bytes - at < 2) return CS_REFUSED;
        int width = data[at], activation = data[at + 1];
        size_t bytes = (size_t)(2 + width * (5 + inputs) + (activation == TABLE ? TABLE_BYTES : 0));
        if (!width || width > MAX_WIDTH || network.bytes - at < bytes) return CS_REFUSED;
        if (activation > TABLE || (activation == LINEAR) != (layers == 0)) return CS_REFUSED;
        if (!run_layer(data + at, values, inputs, results[layers & 1], ends)) return CS_REFUSED;
        values = results[layers & 1], inputs = width, at += bytes;
    }
    ((int16_t *)outputs.data)[0] = (int16_t)ends[0];
    ((int16_t *)outputs.data)[1] = (int16_t)ends[1];
    return 0;
}
