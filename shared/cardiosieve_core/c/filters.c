/* The optional high-pass and notch, after the artifacts are gone. Both act on first differences, and one next
 * to a missing sample counts as 0, so that a gap starts no ringing. */
#include "state.h"

enum { LAST_INPUT, HIGHPASS, BAND_FIRST, BAND_SECOND };

void cs_filters_start(cs_kernel *k) {
    cs_float_bits missing;
    missing.bits = 0x7FC00000u;
    cs_fill(k->filters.states, 0, CS_FILTER_STATES * k->channels);
    for (int i = 0; i < k->channels; i++)
        k->filters.states[CS_FILTER_STATES * i + LAST_INPUT] = missing.value;
}

/* Adds what the filters take to the artifact in `removed`. */
void cs_filters_run(cs_kernel *k, float *removed) {
    const cs_filters *f = &k->filters;
    float gain = f->highpass_gain, leak = f->highpass_leak;
    float band_gain = f->band_gain, a1 = f->band_a1, a2 = f->band_a2;
    int hop = k->hop, channels = k->channels, highpass = gain != 0;
    for (int channel = 0; channel < channels; channel++) {
        const float *samples = k->window.samples + 2 * hop * channel;
        float *state = f->states + CS_FILTER_STATES * channel, *out = removed + channel;
        float origin = k->window.older_origin[channel];
        float last = state[LAST_INPUT], passed = state[HIGHPASS];
        float first = state[BAND_FIRST], second = state[BAND_SECOND];
        for (int t = 0; t < hop; t++, out += channels) {
            float raw = samples[t] + origin, taken = *out;
            float change = cs_finite(raw - taken - last);
            last = raw - taken;
            if (highpass) {
                change = gain * change - leak * passed;
                passed += change;
                taken = cs_finite(raw - passed);
            }
            float band = band_gain * change + first;
            first = band_gain * change - a1 * band + second;
            second = -a2 * band;
            *out = taken + band;
        }
        state[LAST_INPUT] = last, state[HIGHPASS] = passed;
        state[BAND_FIRST] = first, state[BAND_SECOND] = second;
    }
}
