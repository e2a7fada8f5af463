// SPDX-License-Identifier: MIT
/* Rows of text, printed in aligned columns or as CSV. Control characters are replaced. */
#ifndef HARTGW_CTL_GRID_H
#define HARTGW_CTL_GRID_H

#include "hartgw/ctl/output.h"

/* A zeroed grid is empty. */
struct grid {
	struct arena arena;
	const char **cells;
	size_t count;
	size_t columns;
	uint32_t right; /* a bit for each column that is aligned to the right */
};

/* `titles` are separated by '|'. One that starts with '>' is of a column of numbers. */
void grid_start(struct grid *grid, const char *titles);
void grid_cell(struct grid *grid, const char *format, ...) PRINTF_LIKE(2, 3);
void grid_value(struct grid *grid, const json_t *value);
void grid_duration(struct grid *grid, const json_t *seconds);
/* Both release the grid. A table without rows prints nothing. */
void grid_print(struct grid *grid);
void grid_print_csv(struct grid *grid);

#endif
