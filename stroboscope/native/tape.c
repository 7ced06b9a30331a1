#include <stdlib.h>

#include "tape.h"

/* Named as JAX's primitives are. Truth values are 0 and 1. */
#define ARITHMETIC(X) \
    X(add, a + b)     \
    X(sub, a - b)     \
    X(mul, (a) * (b)) \
    X(div, a / b)     \
    X(neg, -a)

#define OTHERS(X)                           \
    X(abs, fabs(a))                         \
    X(max, a > b || a != a ? a : b)         \
    X(min, a < b || a != a ? a : b)         \
    X(eq, a == b ? 1.0 : 0.0)               \
    X(ne, a != b ? 1.0 : 0.0)               \
    X(lt, a < b ? 1.0 : 0.0)                \
    X(le, a <= b ? 1.0 : 0.0)               \
    X(gt, a > b ? 1.0 : 0.0)                \
    X(ge, a >= b ? 1.0 : 0.0)               \
    X(sign, a > 0 ? 1.0 : a < 0 ? -1.0 : a) \
    X(where, a != 0 ? b : c)                \
    X(exp, a == 0 ? 1 : exp(a))             \
    X(log, a == 1 ? 0 : log(a))             \
    X(exp2, exp2(a))                        \
    X(expm1, expm1(a))                      \
    X(log1p, log1p(a))                      \
    X(logistic, 1 / (1 + exp(-a)))          \
    X(pow, pow(a, b))                       \
    X(sqrt, sqrt(a))                        \
    X(rsqrt, 1 / sqrt(a))                   \
    X(cbrt, cbrt(a))                        \
    X(sin, sin(a))                          \
    X(cos, cos(a))                          \
    X(tan, tan(a))                          \
    X(asin, asin(a))                        \
    X(acos, acos(a))                        \
    X(atan, atan(a))                        \
    X(atan2, atan2(a, b))                   \
    X(sinh, sinh(a))                        \
    X(cosh, cosh(a))                        \
    X(tanh, tanh(a))                        \
    X(floor, floor(a))                      \
    X(ceil, ceil(a))                        \
    X(round_even, nearbyint(a))             \
    X(round_away, round(a))                 \
    X(rem, fmod(a, b))

#define NUMBER(name, value) OP_##name,
enum { ARITHMETIC(NUMBER) OTHERS(NUMBER) OPERATION_COUNT };
#define NAME(name, value) #name,
const char *const OPERATIONS[] = {ARITHMETIC(NAME) OTHERS(NAME) NULL};

int player_is_valid(const Player *player) {
    size_t known = player->inputs + player->constant_count;
    for (size_t k = 0; k < player->length; k++, known++) {
        if ((size_t)player->code[k][0] >= OPERATION_COUNT) return 0;
        for (int operand = 1; operand < 4; operand++)
            if ((size_t)player->code[k][operand] >= known) return 0;
    }
    for (size_t k = 0; k < player->output_count; k++)
        if ((size_t)player->outputs[k] >= known) return 0;
    return 1;
}

void *player_open(Player *player, const double *constants) {
    double *block =
        calloc(player->inputs + player->constant_count + player->length + 1, sizeof(Register));
    if (!block) return NULL;
    player->registers = (Register *)aligned(block);
    for (size_t k = 0; k < player->constant_count; k++)
        for (int lane = 0; lane < LANES; lane++)
            player->registers[player->inputs + k][lane] = constants[k];
    return block;
}

#define ON_LANES(name, value, Type, count)                                 \
    case OP_##name:                                                        \
        for (size_t lane = 0; lane < count; lane++) {                      \
            Type a = ((const Type *)x)[lane], b = ((const Type *)y)[lane], \
                 c = ((const Type *)z)[lane];                              \
            (void)b, (void)c;                                              \
            ((Type *)result)[lane] = value;                                \
        }                                                                  \
        break;
#define ON_ALL_LANES(name, value) ON_LANES(name, value, Pack, LANES / PACK)
#define ON_BUSY_LANES(name, value) ON_LANES(name, value, double, lanes)

/* Run on the inputs that are loaded, and write each lane's outputs as a row. */
HOT static void play(const Player *player, size_t lanes, double *outputs) {
    Register *registers = player->registers,
             *result = registers + player->inputs + player->constant_count;
    for (size_t k = 0; k < player->length; k++, result++) {
        const int32_t *code = player->code[k];
        const double *x = registers[code[1]], *y = registers[code[2]], *z = registers[code[3]];
        switch (code[0]) {
            ARITHMETIC(ON_ALL_LANES)
            OTHERS(ON_BUSY_LANES)
        }
    }
    for (size_t lane = 0; lane < lanes; lane++)
        for (size_t k = 0; k < player->output_count; k++)
            *outputs++ = registers[player->outputs[k]][lane];
}

void player_run(const Player *player, const double *inputs, double *outputs) {
    for (size_t k = 0; k < player->inputs; k++) player->registers[k][0] = inputs[k];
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

void kernel_step(const Kernel *kernel, const double *settings, const double *values,
                 double *output) {
    play_stages(kernel, &kernel->stage, 0, settings, values, output);
    output += kernel->stages * kernel->stage.output_count;
    play_stages(kernel, &kernel->end, kernel->stages - 1, settings, values, output);
}
