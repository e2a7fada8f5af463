// SPDX-License-Identifier: MIT
/* Small helpers that every folder uses. */
#ifndef HARTGW_BASE_UTIL_H
#define HARTGW_BASE_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/param.h> /* MIN, MAX */

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) \
	((type *)(void *)((char *)(pointer)-offsetof(type, member)))
#define PRINTF_LIKE(format_at, first) __attribute__((format(printf, format_at, first)))

/*
 * Zeroed memory, never NULL. Memory is taken only at start and on reload, in amounts that the
 * configuration's limits bound, so running out ends the process and systemd restarts it.
 */
void *must_alloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *must_grow(void *old, size_t count, size_t size) __attribute__((returns_nonnull));

/*
 * The same for a table that is sized for the worst case and mostly empty. Its pages take memory
 * only once they are written to. Its size is needed again to grow or free it.
 */
void *sparse_alloc(size_t size) __attribute__((returns_nonnull));
void *sparse_double(void *old, size_t size) __attribute__((returns_nonnull));
void sparse_free(void *table, size_t size);

/* Many allocations that are released together. A zeroed struct is an empty arena. */
struct arena {
	struct arena_block *blocks;
};

void *arena_alloc(struct arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));
char *arena_printf(struct arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
void arena_release(struct arena *arena);

/* FNV-1a, for telling whether something changed. Start from HASH_START. */
#define HASH_START UINT64_C(0xcbf29ce484222325)
uint64_t hash_bytes(uint64_t hash, const void *data, size_t length);

#endif
