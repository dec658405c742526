#include "rows.h"

void cs_fill(float *out, float value, int length) {
    for (; length >= 4; length -= 4, out += 4) out[0] = out[1] = out[2] = out[3] = value;
    while (length-- > 0) *out++ = value;
}

void cs_scale(float *out, const float *vector, float factor, int length) {
    CS_INDEPENDENT
    for (int i = 0; i < length; i++) out[i] = vector[i] * factor;
}

void cs_add_scaled(float *out, const float *vector, float factor, int length) {
    CS_INDEPENDENT
    for (int i = 0; i < length; i++) out[i] += vector[i] * factor;
}

void cs_mix(float *out, const float *a, float a_factor, const float *b, float b_factor, int length) {
    for (const float *end = a + length; a < end; out += 4, a += 4, b += 4) {
        float x0 = a[0] * a_factor + b[0] * b_factor, x1 = a[1] * a_factor + b[1] * b_factor;
        float x2 = a[2] * a_factor + b[2] * b_factor, x3 = a[3] * a_factor + b[3] * b_factor;
        out[0] = x0, out[1] = x1, out[2] = x2, out[3] = x3;
    }
}

float cs_sum(const float *vector, int length) {
    float sum = 0;
    CS_SUMS(sum)
    for (int i = 0; i < length; i++) sum += vector[i];
    return sum;
}

float cs_dot(const float *left, const float *right, int length) {
    float sum = 0;
    CS_SUMS(sum)
    for (int i = 0; i < length; i++) sum += left[i] * right[i];
    return sum;
}

void cs_dot4(float out[4], cs_four_rows rows, const float *vector, int length) {
    const float *r0 = rows[0], *r1 = rows[1], *r2 = rows[2], *r3 = rows[3];
    float s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    CS_SUMS(s0, s1, s2, s3)
    for (int i = 0; i < length; i++) {
        float value = vector[i];
        s0 += r0[i] * value, s1 += r1[i] * value, s2 += r2[i] * value, s3 += r3[i] * value;
    }
    out[0] = s0, out[1] = s1, out[2] = s2, out[3] = s3;
}

void cs_add4(float *out, cs_four_rows rows, const float weights[4], int length) {
    const float *r0 = rows[0], *r1 = rows[1], *r2 = rows[2], *r3 = rows[3];
    float w0 = weights[0], w1 = weights[1], w2 = weights[2], w3 = weights[3];
    CS_INDEPENDENT
    for (int i = 0; i < length; i++) out[i] = out[i] + r0[i] * w0 + r1[i] * w1 + r2[i] * w2 + r3[i] * w3;
}

void cs_add4_twice(float *out, cs_four_rows rows, float weights[2][4], int length) {
    const float *r0 = rows[0], *r1 = rows[1], *r2 = rows[2], *r3 = rows[3];
    float a0 = weights[0][0], a1 = weights[0][1], a2 = weights[0][2], a3 = weights[0][3];
    float b0 = weights[1][0], b1 = weights[1][1], b2 = weights[1][2], b3 = weights[1][3];
    float *second = out + length;
    CS_INDEPENDENT
    for (int i = 0; i < length; i++) {
        float x0 = r0[i], x1 = r1[i], x2 = r2[i], x3 = r3[i];
        out[i] = out[i] + x0 * a0 + x1 * a1 + x2 * a2 + x3 * a3;
        second[i] = second[i] + x0 * b0 + x1 * b1 + x2 * b2 + x3 * b3;
    }
}

void cs_dot4x4(float out[4][4], const float *left, int left_stride, const float *right, int right_stride,
               int length) {
    const float *l0 = left, *l1 = l0 + left_stride, *l2 = l1 + left_stride, *l3 = l2 + left_stride;
    const float *r0 = right, *r1 = r0 + right_stride, *r2 = r1 + right_stride, *r3 = r2 + right_stride;
    float s00 = 0, s01 = 0, s02 = 0, s03 = 0, s10 = 0, s11 = 0, s12 = 0, s13 = 0;
    float s20 = 0, s21 = 0, s22 = 0, s23 = 0, s30 = 0, s31 = 0, s32 = 0, s33 = 0;
    CS_SUMS(s00, s01, s02, s03, s10, s11, s12, s13, s20, s21, s22, s23, s30, s31, s32, s33)
    for (int i = 0; i < length; i++) {
        float a0 = l0[i], a1 = l1[i], a2 = l2[i], a3 = l3[i], b0 = r0[i], b1 = r1[i], b2 = r2[i], b3 = r3[i];
        s00 += a0 * b0, s01 += a0 * b1, s02 += a0 * b2, s03 += a0 * b3;
        s10 += a1 * b0, s11 += a1 * b1, s12 += a1 * b2, s13 += a1 * b3;
        s20 += a2 * b0, s21 += a2 * b1, s22 += a2 * b2, s23 += a2 * b3;
        s30 += a3 * b0, s31 += a3 * b1, s32 += a3 * b2, s33 += a3 * b3;
    }
    out[0][0] = s00, out[0][1] = s01, out[0][2] = s02, out[0][3] = s03;
    out[1][0] = s10, out[1][1] = s11, out[1][2] = s12, out[1][3] = s13;
    out[2][0] = s20, out[2][1] = s21, out[2][2] = s22, out[2][3] = s23;
    out[3][0] = s30, out[3][1] = s31, out[3][2] = s32, out[3][3] = s33;
}
