/* Drives the kernel with buffers of exactly the right size, and then with each a byte short, so that the
 * sanitizers see any step outside one. Usage: exercise NETWORK_FILE */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"
#include "packing.h"

#define CHECK(condition)                                                                                     \
    if (!(condition)) printf("line %d: %s\n", __LINE__, #condition), exit(1)

enum { SOUND, DEPENDENT, GAPS, WILD, ANY_BITS, SIGNALS };

static long components, subtractions;

static cs_buffer made(size_t bytes) {
    cs_buffer buffer = {calloc(bytes, 1), bytes};
    return buffer;
}

static cs_buffer shortened(cs_buffer buffer) {
    buffer.bytes--;
    return buffer;
}

static float noise(void) { return (float)rand() / (float)RAND_MAX - 0.5f; }

static void fill(cs_buffer frames, int channels, int signal, int step) {
    float *values = frames.data, burst = step > 8 && step % 3 ? 50.0f : 0.0f, shared = 0;
    for (size_t i = 0; i < frames.bytes / sizeof(float); i++) {
        int channel = (int)i % channels;
        if (!channel) shared = noise();
        values[i] = signal == DEPENDENT ? shared * (1 + burst) : noise() * (channel < 3 ? 1 + burst : 1);
        if (signal == GAPS && (step + channel) % 11 == 0) values[i] = step & 1 ? NAN : 7;
        if (signal == WILD) values[i] *= powf(10, (float)(step * 7 % 80 - 42));
        if (signal == ANY_BITS && step > 8 && rand() % 200 == 0) {
            uint32_t bits = (uint32_t)rand() * 2654435761u;
            memcpy(values + i, &bits, sizeof bits);
        }
    }
}

static void stream(int channels, int hop, int lag, int limbs, int signal, int plain, int filters) {
    int count = plain ? 7 : 50;
    size_t frame_bytes = sizeof(float) * (size_t)channels;
    cs_buffer state = made((size_t)cs_workspace_bytes(channels, hop, limbs));
    cs_buffer scratch = made((size_t)cs_scratch_bytes(channels)), removed = made(frame_bytes * (size_t)hop);
    cs_buffer constants = made(6 * sizeof(float) + frame_bytes * (size_t)limbs);
    cs_buffer levels = made(sizeof(float) * (size_t)count), features = made((size_t)count);
    cs_buffer excluded = made((size_t)(channels + 7) / 8), out = made((size_t)count + 2 * frame_bytes);
    const float fixed[] = {1, filters ? 0.99f : 0, 0.02f, filters ? 0.01f : 0, -1.6f, 0.98f};
    fill(constants, 1, SOUND, 0);
    memcpy(constants.data, fixed, sizeof fixed);

    CHECK(cs_gather(state) == CS_REFUSED);
    CHECK(cs_init(shortened(state), constants, channels, hop, lag) == CS_REFUSED);
    CHECK(cs_init(state, shortened(constants), channels, hop, lag) == CS_REFUSED);
    CHECK(cs_init(state, constants, channels, hop, hop / 8 + 1) == CS_REFUSED);
    CHECK(cs_init(state, constants, channels, hop, lag) == 0 && cs_set_plain(state, plain) == 0);
    CHECK(cs_gather(shortened(state)) == CS_REFUSED);
    cs_buffer moved = made(state.bytes);
    memcpy(moved.data, state.data, state.bytes);
    CHECK(cs_gather(moved) == CS_REFUSED);

    for (int step = 0; step < 24; step++) {
        int frames_in = step == 17 ? 0 : step == 16 || step == 18 ? 1 + rand() % hop : hop;
        cs_buffer frames = made(frame_bytes * (size_t)frames_in);
        fill(frames, channels, signal, step);
        CHECK(!frames_in || cs_take(state, shortened(frames), frames_in, 0) == CS_REFUSED);
        CHECK(cs_take(state, frames, frames_in, step == 0 || step == 18) >= 0);
        free(frames.data);
        if (step == 0 || step == 18) continue;
        CHECK(cs_independent(state) >= 0);
        CHECK(cs_decompose(state, shortened(scratch), 1) == CS_REFUSED);
        int examined = cs_decompose(state, scratch, 1 + step % 5), chosen = rand() % (1 << examined);
        CHECK(examined <= channels && examined <= (plain ? 9 : 3));
        for (int rank = 0; rank < examined; rank++, components++) {
            CHECK(cs_describe(state, shortened(scratch), levels, features, rank, 0) == CS_REFUSED);
            CHECK(cs_describe(state, scratch, shortened(levels), features, rank, 0) == CS_REFUSED);
            CHECK(cs_describe(state, scratch, levels, shortened(features), rank, 0) == CS_REFUSED);
            CHECK(cs_describe(state, scratch, levels, features, rank, chosen) == 0);
            CHECK(cs_write_component(state, shortened(out), features, rank, 0) == CS_REFUSED);
            CHECK(cs_write_component(state, out, shortened(features), rank, 0) == CS_REFUSED);
            CHECK(cs_write_component(state, out, features, rank, INT32_MAX) == CS_REFUSED);
            CHECK(cs_write_component(state, out, features, rank, 0) == 0);
        }
        CHECK(cs_subtract(state, shortened(removed), chosen, examined) == CS_REFUSED);
        int changed = cs_subtract(state, removed, chosen, examined);
        CHECK(changed >= 0);
        subtractions += changed;
        for (int i = 0; changed && (signal <= GAPS || !filters) && i < hop * channels; i++) {
            CHECK(isfinite(((float *)removed.data)[i]));
        }
        CHECK(cs_write_excluded(state, shortened(excluded), 0) == CS_REFUSED);
        CHECK(cs_write_excluded(state, excluded, 0) == 0);
        if (step % 3 == 0 && cs_gather(state) == 2) {
            CHECK(cs_compare(state) >= 0 && cs_blend(state, step < 8 ? 100 : 35) == 0);
        }
    }
    cs_buffer all[] = {state, moved, scratch, removed, constants, levels, features, excluded, out};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) free(all[i].data);
}

/* Every truncation is refused, and no damage leads outside the buffers. */
static void networks(const char *path) {
    uint8_t whole[8192];
    FILE *file = fopen(path, "rb");
    size_t size = fread(whole, 1, sizeof whole, file);
    fclose(file);
    cs_buffer outputs = made(4), features = made(whole[0]);
    for (size_t length = 0; length <= size + 2000; length += length < size - 9 ? 7 : 1) {
        cs_buffer network = made(length < size ? length : size);
        memcpy(network.data, whole, network.bytes);
        if (length > size)
            ((uint8_t *)network.data)[(size_t)rand() % (length & 1 ? 16 : size)] = (uint8_t)rand();
        int32_t result = cs_infer(network, outputs, features);
        CHECK(length > size || result == (length == size ? 0 : CS_REFUSED));
        CHECK(cs_infer(network, shortened(outputs), features) == CS_REFUSED);
        CHECK(length > size || cs_infer(network, outputs, shortened(features)) == CS_REFUSED);
        free(network.data);
    }
    free(outputs.data), free(features.data);
}

static void packing(void) {
    cs_buffer packed = made(3 * 500), lead_off = made(5), floats = made(4 * 500);
    for (size_t i = 0; i < packed.bytes; i++) ((uint8_t *)packed.data)[i] = (uint8_t)rand();
    CHECK(cs_unpack24(packed.data, packed.bytes, lead_off.data, 5, floats.data, floats.bytes, 100) == 0);
    CHECK(cs_unpack24(packed.data, packed.bytes - 1, lead_off.data, 5, floats.data, floats.bytes, 100) < 0);
    CHECK(cs_unpack24(packed.data, packed.bytes, lead_off.data, 5, floats.data, floats.bytes - 1, 100) < 0);
    for (size_t i = 0; i < floats.bytes; i++) ((uint8_t *)floats.data)[i] = (uint8_t)rand();
    CHECK(cs_subtract24(packed.data, packed.bytes, floats.data, floats.bytes, 500) == 0);
    CHECK(cs_subtract24(packed.data, packed.bytes - 1, floats.data, floats.bytes, 500) < 0);
    CHECK(cs_subtract24(packed.data, packed.bytes, floats.data, floats.bytes - 1, 500) < 0);
    free(packed.data), free(lead_off.data), free(floats.data);
}

int main(int argument_count, char **arguments) {
    const int channel_counts[] = {1, 2, 3, 4, 5, 7, 8, 9, 12, 15, 61, 64};
    CHECK(argument_count == 2);
    CHECK(cs_workspace_bytes(0, 50, 0) < 0 && cs_workspace_bytes(65, 50, 0) < 0);
    CHECK(cs_workspace_bytes(8, INT32_MAX, 0) < 0 && cs_workspace_bytes(8, 50, 6) < 0);
    for (size_t i = 0; i < sizeof channel_counts / sizeof *channel_counts; i++) {
        for (int run = 0; run < 2 * SIGNALS; run++) {
            int lag = 1 + rand() % 3;
            stream(channel_counts[i], 8 * lag + 1 + rand() % 40, lag, rand() % 6, run / 2, run & 1,
                   rand() & 1);
        }
    }
    networks(arguments[1]);
    packing();
    printf("%ld %ld\n", components, subtractions);
    return 0;
}
