/* A tape is a function as a straight list of scalar operations, run on several lanes at once. */
#ifndef STROBOSCOPE_TAPE_H
#define STROBOSCOPE_TAPE_H

#include <stddef.h>
#include <stdint.h>

#define LANES 10 /* one for each stage of a step */

/* Where the loader can choose, hot loops are also built for wider vectors. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define HOT __attribute__((target_clones("avx2", "default")))
#else
#define HOT
#endif

/* Registers are numbered in this order: the inputs, the constants, then one for each operation. */
typedef struct {
    size_t inputs, constant_count, length, output_count;
    const double *constants;
    const int32_t (*code)[4]; /* an operation and three registers */
    const int32_t *outputs;
} Tape;

typedef double Register[LANES];

/* A tape with registers to run in. */
typedef struct {
    const Tape *tape;
    Register *registers;
} Player;

/* The kernel of `shooting/kernel.py`. Each tape takes a step's settings, a place, and values. */
typedef struct {
    Player stage, end;
    size_t stages, settings, values;
    const double *places;
} Kernel;

extern const char *const OPERATIONS[]; /* their names, ended by NULL */

int tape_is_valid(const Tape *tape);
/* Returns 0 if memory runs out. The caller frees the registers. */
int player_open(Player *player, const Tape *tape);
void player_run(const Player *player, const double *inputs, double *outputs);
void kernel_step(const Kernel *kernel, const double *settings, const double *values, double *output);

#endif
