#include "matrix.h"

void cs_diagonal(float *out, const float *matrix, int size) {
    for (int i = 0; i < size; i++) out[i] = matrix[cs_diagonal_at(i)];
}

void cs_weigh(float *out, const float *matrix, const float *weights, float factor, int size) {
    for (int i = 0; i < size; i++) {
        int length = cs_row_length(i);
        float weight = weights[i] * factor;
        CS_INDEPENDENT
        for (int j = 0; j < length; j++) out[j] = matrix[j] * weights[j] * weight;
        out += length, matrix += length;
    }
}

void cs_add_outers(float *matrix, const float *a, const float *b, const float *c, const float *d, int size) {
    for (int length = 4; length <= size; matrix += 4 * length, length += 4, a += 4, c += 4) {
        float *r0 = matrix, *r1 = r0 + length, *r2 = r1 + length, *r3 = r2 + length;
        float a0 = a[0], a1 = a[1], a2 = a[2], a3 = a[3], c0 = c[0], c1 = c[1], c2 = c[2], c3 = c[3];
        CS_INDEPENDENT
        for (int j = 0; j < length; j++) {
            float bj = b[j], dj = d[j];
            r0[j] = r0[j] + a0 * bj + c0 * dj, r1[j] = r1[j] + a1 * bj + c1 * dj;
            r2[j] = r2[j] + a2 * bj + c2 * dj, r3[j] = r3[j] + a3 * bj + c3 * dj;
        }
    }
}

void cs_add_outer(float *out, const float *matrix, const float *vector, float factor, int size) {
    for (int length = 4; length <= size; out += 4 * length, matrix += 4 * length, length += 4) {
        const float *r0 = matrix, *r1 = r0 + length, *r2 = r1 + length, *r3 = r2 + length;
        float *o0 = out, *o1 = o0 + length, *o2 = o1 + length, *o3 = o2 + length;
        const float *a = vector + length - 4;
        float a0 = a[0] * factor, a1 = a[1] * factor, a2 = a[2] * factor, a3 = a[3] * factor;
        CS_INDEPENDENT
        for (int j = 0; j < length; j++) {
            float value = vector[j];
            o0[j] = r0[j] + a0 * value, o1[j] = r1[j] + a1 * value;
            o2[j] = r2[j] + a2 * value, o3[j] = r3[j] + a3 * value;
        }
    }
}

/* Points at the four rows that start at `matrix`, and returns where the next four start. */
static inline const float *next_rows(cs_four_rows rows, const float *matrix, int length) {
    rows[0] = matrix, rows[1] = rows[0] + length, rows[2] = rows[1] + length, rows[3] = rows[2] + length;
    return rows[3] + length;
}

void cs_lower_times(float *out, const float *lower, const float *vector, int size) {
    cs_four_rows rows;
    for (int i = 0; i < size; i += 4) {
        lower = next_rows(rows, lower, i + 4);
        cs_dot4(out + i, rows, vector, i + 4);
    }
}

void cs_transposed_times(float *out, const float *lower, const float *vector, int size) {
    cs_four_rows rows;
    for (int i = 0; i < size; i += 4) {
        out[i] = out[i + 1] = out[i + 2] = out[i + 3] = 0;
        lower = next_rows(rows, lower, i + 4);
        cs_add4(out, rows, vector + i, i + 4);
    }
}

void cs_symmetric_times(float *out, const float *matrix, const float *vector, int size) {
    for (int i = 0; i < size; i += 4) {
        const float *r0 = matrix, *r1 = r0 + i + 4, *r2 = r1 + i + 4, *r3 = r2 + i + 4;
        float v0 = vector[i], v1 = vector[i + 1], v2 = vector[i + 2], v3 = vector[i + 3];
        float s0 = 0, s1 = 0, s2 = 0, s3 = 0;
        /* What lies left of the diagonal block also stands for its mirror image above. */
        CS_SUMS(s0, s1, s2, s3)
        for (int j = 0; j < i; j++) {
            float x0 = r0[j], x1 = r1[j], x2 = r2[j], x3 = r3[j], value = vector[j];
            s0 += x0 * value, s1 += x1 * value, s2 += x2 * value, s3 += x3 * value;
            out[j] = out[j] + x0 * v0 + x1 * v1 + x2 * v2 + x3 * v3;
        }
        r0 += i, r1 += i, r2 += i, r3 += i;
        out[i] = s0 + r0[0] * v0 + r1[0] * v1 + r2[0] * v2 + r3[0] * v3;
        out[i + 1] = s1 + r1[0] * v0 + r1[1] * v1 + r2[1] * v2 + r3[1] * v3;
        out[i + 2] = s2 + r2[0] * v0 + r2[1] * v1 + r2[2] * v2 + r3[2] * v3;
        out[i + 3] = s3 + r3[0] * v0 + r3[1] * v1 + r3[2] * v2 + r3[3] * v3;
        matrix = r3 + 4;
    }
}

static inline void put_block(float *out, int stride, float block[4][4]) {
    for (int row = 0; row < 4; row++, out += stride) {
        out[0] = block[row][0], out[1] = block[row][1], out[2] = block[row][2], out[3] = block[row][3];
    }
}

/* The matrix is spread into a square. Rows of the result need only the square's rows up to their own, so
 * going upwards they overwrite none that is still wanted. */
void cs_transform(float *two_matrices, const float *lower, const float *matrix, int size) {
    float *square = two_matrices, *out = two_matrices + cs_matrix_floats(size), block[4][4];
    cs_vector products[4];
    for (int i = 0; i < size; i++) {
        const float *row = matrix + cs_row_at(i);
        for (int j = 0; j <= i; j++) square[i * size + j] = square[j * size + i] = row[j];
    }
    for (int i = size - 4; i >= 0; i -= 4) {
        int length = i + 4;
        for (int j = 0; j <= i; j += 4) {
            cs_dot4x4(block, lower + cs_row_at(i), length, square + j * size, size, length);
            put_block((float *)products + j, CS_MAX_CHANNELS, block);
        }
        for (int j = 0; j <= i; j += 4) {
            cs_dot4x4(block, (float *)products, CS_MAX_CHANNELS, lower + cs_row_at(j), j + 4, j + 4);
            put_block(out + cs_row_at(i) + j, length, block);
        }
    }
}

/* Takes `known` from some rows of four values, and solves each against a diagonal block of the factor. */
static inline void solve_block(float *x, int x_stride, int rows, const float *known, const float *block,
                               int stride) {
    const float *b1 = block + stride, *b2 = b1 + stride, *b3 = b2 + stride;
    float d0 = block[0], d1 = b1[1], d2 = b2[2], d3 = b3[3];
    float l10 = b1[0], l20 = b2[0], l21 = b2[1], l30 = b3[0], l31 = b3[1], l32 = b3[2];
    for (; rows--; x += x_stride, known += 4) {
        float x0 = (x[0] - known[0]) * d0;
        float x1 = (x[1] - known[1] - x0 * l10) * d1;
        float x2 = (x[2] - known[2] - x0 * l20 - x1 * l21) * d2;
        x[3] = (x[3] - known[3] - x0 * l30 - x1 * l31 - x2 * l32) * d3;
        x[0] = x0, x[1] = x1, x[2] = x2;
    }
}

static void factor_block(float *block, int stride, float known[4][4], const float *ridge) {
    float *r0 = block, *r1 = r0 + stride, *r2 = r1 + stride, *r3 = r2 + stride;
    float d0 = 1 / cs_sqrt(cs_max(r0[0] - known[0][0], 0) + ridge[0]);
    float l10 = (r1[0] - known[1][0]) * d0, l20 = (r2[0] - known[2][0]) * d0,
          l30 = (r3[0] - known[3][0]) * d0;
    float d1 = 1 / cs_sqrt(cs_max(r1[1] - known[1][1] - l10 * l10, 0) + ridge[1]);
    float l21 = (r2[1] - known[2][1] - l20 * l10) * d1, l31 = (r3[1] - known[3][1] - l30 * l10) * d1;
    float d2 = 1 / cs_sqrt(cs_max(r2[2] - known[2][2] - l20 * l20 - l21 * l21, 0) + ridge[2]);
    float l32 = (r3[2] - known[3][2] - l30 * l20 - l31 * l21) * d2;
    float d3 = 1 / cs_sqrt(cs_max(r3[3] - known[3][3] - l30 * l30 - l31 * l31 - l32 * l32, 0) + ridge[3]);
    r0[0] = d0, r0[1] = 0, r0[2] = 0, r0[3] = 0;
    r1[0] = l10, r1[1] = d1, r1[2] = 0, r1[3] = 0;
    r2[0] = l20, r2[1] = l21, r2[2] = d2, r2[3] = 0;
    r3[0] = l30, r3[1] = l31, r3[2] = l32, r3[3] = d3;
}

void cs_cholesky(float *matrix, const float *ridge, int size) {
    float known[4][4], *rows = matrix;
    for (int i = 0; i < size; i += 4) {
        const float *above = matrix;
        int stride = i + 4;
        for (int j = 0; j < i; j += 4) {
            cs_dot4x4(known, rows, stride, above, j + 4, j);
            solve_block(rows + j, stride, 4, (float *)known, above + j, j + 4);
            above += 4 * (j + 4);
        }
        cs_dot4x4(known, rows, stride, rows, stride, i);
        factor_block(rows + i, stride, known, ridge + i);
        rows += 4 * stride;
    }
}

void cs_cholesky_solve(float *vector, const float *factor, int size) {
    cs_four_rows rows;
    float four[4];
    for (int i = 0; i < size; i += 4) {
        factor = next_rows(rows, factor, i + 4);
        cs_dot4(four, rows, vector, i);
        solve_block(vector + i, 0, 1, four, rows[0] + i, i + 4);
    }
    for (int i = size - 4; i >= 0; i -= 4) {
        factor -= 4 * (i + 4);
        next_rows(rows, factor, i + 4);
        const float *b0 = rows[0] + i, *b1 = rows[1] + i, *b2 = rows[2] + i, *b3 = rows[3] + i;
        float *x = vector + i;
        float x3 = x[3] * b3[3];
        float x2 = (x[2] - x3 * b3[2]) * b2[2];
        float x1 = (x[1] - x3 * b3[1] - x2 * b2[1]) * b1[1];
        float x0 = (x[0] - x3 * b3[0] - x2 * b2[0] - x1 * b1[0]) * b0[0];
        x[0] = x0, x[1] = x1, x[2] = x2, x[3] = x3;
        four[0] = -x0, four[1] = -x1, four[2] = -x2, four[3] = -x3;
        cs_add4(vector, rows, four, i);
    }
}

void cs_cholesky_invert(float *factor, int size) {
    cs_vector sum;
    for (int i = 0; i < size; i++) {
        float *row = factor + cs_row_at(i), reciprocal = row[i];
        row[i] = 0;
        cs_transposed_times(sum, factor, row, cs_row_length(i));
        cs_scale(row, sum, -reciprocal, i);
        row[i] = reciprocal;
    }
}
