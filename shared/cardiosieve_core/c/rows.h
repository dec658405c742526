/* The inner loops. Most work on four rows at once, so that a value once loaded is used four times. */
#ifndef CS_ROWS_H
#define CS_ROWS_H

#include "scalar.h"

/* Lets a host compiler vectorise the next loop, by reordering the named sums and nothing else. */
#ifdef CS_SIMD
#define CS_PRAGMA(text) _Pragma(#text)
#define CS_SUMS(...) CS_PRAGMA(omp simd reduction(+ : __VA_ARGS__))
#define CS_INDEPENDENT CS_PRAGMA(omp simd)
#else
#define CS_SUMS(...)
#define CS_INDEPENDENT
#endif

typedef const float *cs_four_rows[4];

void cs_fill(float *out, float value, int length);
void cs_scale(float *out, const float *vector, float factor, int length); /* out may be vector */
void cs_add_scaled(float *out, const float *vector, float factor, int length);
/* out = a * a_factor + b * b_factor, for a length that is a multiple of 4; out may be a. */
void cs_mix(float *out, const float *a, float a_factor, const float *b, float b_factor, int length);
float cs_sum(const float *vector, int length);
float cs_dot(const float *left, const float *right, int length);

/* out[i] = rows[i] . vector */
void cs_dot4(float out[4], cs_four_rows rows, const float *vector, int length);

/* out += the sum of weights[i] rows[i] */
void cs_add4(float *out, cs_four_rows rows, const float weights[4], int length);

/* Two such sums at once, into two rows of `out`. */
void cs_add4_twice(float *out, cs_four_rows rows, float weights[2][4], int length);

/* out[i][j] = row i of left . row j of right; the rows of each are its stride apart. */
void cs_dot4x4(float out[4][4], const float *left, int left_stride, const float *right, int right_stride,
               int length);

#endif
