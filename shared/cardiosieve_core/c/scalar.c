#include "scalar.h"

#ifndef CS_HARDWARE_SQRT
float cs_sqrt(float value) {
    if (!(value > 0)) return 0;
    cs_float_bits guess;
    guess.value = value;
    guess.bits = (guess.bits >> 1) + 0x1FBD1DF5u; /* halves the exponent */
    float root = guess.value;
    for (int step = 0; step < 3; step++) root = 0.5f * (root + value / root);
    return root;
}
#endif

float cs_log2(float value) {
    cs_float_bits split;
    split.value = value;
    /* The mantissa is taken from sqrt(1/2) to sqrt(2), where the series is short. */
    uint32_t biased = (split.bits + (0x3F800000u - 0x3F3504F3u)) >> 23;
    split.bits -= (biased - 127) << 23;
    float ratio = (split.value - 1) / (split.value + 1), square = ratio * ratio;
    float series = 2.88539008f + square * (0.96179669f + square * (0.57707802f + square * 0.41219858f));
    return (float)((int32_t)biased - 127) + ratio * series;
}

float cs_sin(float angle) {
    float series = 1;
    for (int power = 13; power > 1; power -= 2) {
        series = 1 - series * angle * angle / (float)(power * (power - 1));
    }
    return angle * series;
}
