#include "packing.h"

#define CS_LOW_RAIL (-0x800000)
#define CS_HIGH_RAIL 0x7FFFFF
#define CS_FULL_SPAN 16777216.0f

static inline int32_t cs_load24(const uint8_t *bytes) {
    return (int32_t)(int8_t)bytes[0] * 65536 + bytes[1] * 256 + bytes[2];
}

static inline int cs_at_rail(int32_t counts) { return counts == CS_LOW_RAIL || counts == CS_HIGH_RAIL; }

int32_t cs_unpack24(const uint8_t *packed, size_t packed_bytes, const uint8_t *lead_off, size_t channels,
                    float *frames, size_t frames_bytes, int32_t count) {
    const union {
        uint32_t bits;
        float value;
    } missing = {0x7FC00000u};
    /* The bounds keep the products below within 32 bits without a division, which some boards lack. */
    if (count < 0 || count > 0xFFFF || channels > 0x3FFF) return -1;
    size_t values = (size_t)count * channels;
    if (values * 3 > packed_bytes || values * sizeof(float) > frames_bytes) return -1;

    for (int32_t frame = 0; frame < count; frame++) {
        for (size_t channel = 0; channel < channels; channel++, packed += 3) {
            int32_t counts = cs_load24(packed);
            *frames++ = lead_off[channel] || cs_at_rail(counts) ? missing.value : (float)counts;
        }
    }
    return 0;
}

int32_t cs_subtract24(uint8_t *packed, size_t packed_bytes, const float *removed, size_t removed_bytes,
                      int32_t values) {
    if (values < 0 || (size_t)values > removed_bytes / sizeof(float)) return -1;
    if ((size_t)values * 3 > packed_bytes) return -1;

    for (int32_t i = 0; i < values; i++, packed += 3) {
        int32_t counts = cs_load24(packed);
        float amount = removed[i];
        if (amount - amount != 0.0f || cs_at_rail(counts)) continue;
        if (amount > CS_FULL_SPAN) amount = CS_FULL_SPAN;
        if (amount < -CS_FULL_SPAN) amount = -CS_FULL_SPAN;

        /* Half rounds up. Adding 0.5 first would itself round, above 2^23. */
        int32_t whole = (int32_t)amount;
        float rest = amount - (float)whole;
        counts -= whole + (rest >= 0.5f) - (rest < -0.5f);
        if (counts <= CS_LOW_RAIL) counts = CS_LOW_RAIL + 1;
        if (counts >= CS_HIGH_RAIL) counts = CS_HIGH_RAIL - 1;

        packed[0] = (uint8_t)((uint32_t)counts >> 16);
        packed[1] = (uint8_t)((uint32_t)counts >> 8);
        packed[2] = (uint8_t)counts;
    }
    return 0;
}
