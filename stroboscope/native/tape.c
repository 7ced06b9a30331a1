#include <math.h>
#include <stdlib.h>

#include "tape.h"

/* Named as JAX's primitives are. Truth values are 0 and 1. */
#define CHEAP(X)                                 \
    X(add, a + b)                                \
    X(sub, a - b)                                \
    X(mul, a * b)                                \
    X(div, a / b)                                \
    X(neg, -a)                                   \
    X(abs, fabs(a))                              \
    X(max, a > b || a != a ? a : b)              \
    X(min, a < b || a != a ? a : b)              \
    X(eq, a == b ? 1.0 : 0.0)                    \
    X(ne, a != b ? 1.0 : 0.0)                    \
    X(lt, a < b ? 1.0 : 0.0)                     \
    X(le, a <= b ? 1.0 : 0.0)                    \
    X(gt, a > b ? 1.0 : 0.0)                     \
    X(ge, a >= b ? 1.0 : 0.0)                    \
    X(sign, a > 0 ? 1.0 : a < 0 ? -1.0 : a)      \
    X(where, a != 0 ? b : c)

/* These call the C library, so idle lanes are skipped. */
#define DEAR(X)                       \
    X(exp, a == 0 ? 1 : exp(a))       \
    X(log, a == 1 ? 0 : log(a))       \
    X(exp2, exp2(a))                  \
    X(expm1, expm1(a))                \
    X(log1p, log1p(a))                \
    X(logistic, 1 / (1 + exp(-a)))    \
    X(pow, pow(a, b))                 \
    X(sqrt, sqrt(a))                  \
    X(rsqrt, 1 / sqrt(a))             \
    X(cbrt, cbrt(a))                  \
    X(sin, sin(a))                    \
    X(cos, cos(a))                    \
    X(tan, tan(a))                    \
    X(asin, asin(a))                  \
    X(acos, acos(a))                  \
    X(atan, atan(a))                  \
    X(atan2, atan2(a, b))             \
    X(sinh, sinh(a))                  \
    X(cosh, cosh(a))                  \
    X(tanh, tanh(a))                  \
    X(erf, erf(a))                    \
    X(erfc, erfc(a))                  \
    X(floor, floor(a))                \
    X(ceil, ceil(a))                  \
    X(rem, fmod(a, b))

#define NUMBER(name, value) OP_##name,
enum { CHEAP(NUMBER) DEAR(NUMBER) OPERATION_COUNT };
#define NAME(name, value) #name,
const char *const OPERATIONS[] = {CHEAP(NAME) DEAR(NAME) NULL};

int tape_is_valid(const Tape *tape) {
    size_t known = tape->inputs + tape->constant_count;
    for (size_t k = 0; k < tape->length; k++, known++) {
        if ((size_t)tape->code[k][0] >= OPERATION_COUNT) return 0;
        for (int operand = 1; operand < 4; operand++)
            if ((size_t)tape->code[k][operand] >= known) return 0;
    }
    for (size_t k = 0; k < tape->output_count; k++)
        if ((size_t)tape->outputs[k] >= known) return 0;
    return 1;
}

int player_open(Player *player, const Tape *tape) {
    player->tape = tape;
    player->registers = calloc(tape->inputs + tape->constant_count + tape->length + 1, sizeof(Register));
    if (!player->registers) return 0;
    for (size_t k = 0; k < tape->constant_count; k++)
        for (int lane = 0; lane < LANES; lane++)
            player->registers[tape->inputs + k][lane] = tape->constants[k];
    return 1;
}

#define ON_LANES(name, value, count)                             \
    case OP_##name:                                              \
        for (size_t lane = 0; lane < count; lane++) {            \
            double a = x[lane], b = y[lane], c = z[lane];        \
            (void)b, (void)c;                                    \
            result[lane] = value;                                \
        }                                                        \
        break;
#define ON_ALL_LANES(name, value) ON_LANES(name, value, LANES)
#define ON_BUSY_LANES(name, value) ON_LANES(name, value, lanes)

static inline void operate(int operation, size_t lanes, const double *restrict x,
                           const double *restrict y, const double *restrict z,
                           double *restrict result) {
    switch (operation) { CHEAP(ON_ALL_LANES) DEAR(ON_BUSY_LANES) }
}

/* Run on the inputs that are loaded, and write each lane's outputs as a row. */
HOT static void play(const Player *player, size_t lanes, double *outputs) {
    const Tape *tape = player->tape;
    Register *registers = player->registers;
    Register *results = registers + tape->inputs + tape->constant_count;
    for (size_t k = 0; k < tape->length; k++) {
        const int32_t *code = tape->code[k];
        operate(code[0], lanes, registers[code[1]], registers[code[2]], registers[code[3]], results[k]);
    }
    for (size_t lane = 0; lane < lanes; lane++)
        for (size_t k = 0; k < tape->output_count; k++)
            *outputs++ = registers[tape->outputs[k]][lane];
}

void player_run(const Player *player, const double *inputs, double *outputs) {
    for (size_t k = 0; k < player->tape->inputs; k++) player->registers[k][0] = inputs[k];
    play(player, 1, outputs);
}

static void play_stages(const Kernel *kernel, const Player *player, size_t first,
                        const double *settings, const double *values, double *output) {
    Register *input = player->registers;
    size_t lanes = kernel->stages - first;
    for (size_t k = 0; k < kernel->settings; k++, input++)
        for (int lane = 0; lane < LANES; lane++) (*input)[lane] = settings[k];
    for (size_t lane = 0; lane < lanes; lane++) {
        input[0][lane] = kernel->places[first + lane];
        for (size_t k = 0; k < kernel->values; k++)
            input[1 + k][lane] = values[(first + lane) * kernel->values + k];
    }
    play(player, lanes, output);
}

void kernel_step(const Kernel *kernel, const double *settings, const double *values, double *output) {
    play_stages(kernel, &kernel->stage, 0, settings, values, output);
    output += kernel->stages * kernel->stage.tape->output_count;
    play_stages(kernel, &kernel->end, kernel->stages - 1, settings, values, output);
}
