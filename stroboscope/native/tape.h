/* A tape is a function as a straight list of scalar operations, run on several lanes at once. */
#ifndef STROBOSCOPE_TAPE_H
#define STROBOSCOPE_TAPE_H

#include <stdint.h>

#include "dense.h"

#define LANES PADDED(MOST_STAGES)

typedef double Register[LANES];

/* A `Tape` of `tape.py`, with registers to run in. */
typedef struct {
    size_t inputs, constant_count, length, output_count;
    const int32_t (*code)[4];
    const int32_t *outputs;
    Register *registers;
} Player;

/* The kernel of `shooting/kernel.py`. Each tape takes a step's settings, a place, and values. */
typedef struct {
    Player stage, end;
    size_t stages, settings, values;
    const double *places;
} Kernel;

extern const char *const OPERATIONS[]; /* their names, ended by NULL */

int player_is_valid(const Player *player);
/* Returns the block for the caller to free; NULL if memory runs out. */
void *player_open(Player *player, const double *constants);
void player_run(const Player *player, const double *inputs, double *outputs);
void kernel_step(const Kernel *kernel, const double *settings, const double *values,
                 double *output);

#endif
