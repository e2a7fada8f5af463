// SPDX-License-Identifier: MIT
#include "hartgw/base/util.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define FIRST_BLOCK_SIZE 256
#define LARGEST_BLOCK_SIZE 8192

struct arena_block {
	struct arena_block *next;
	size_t used;
	size_t size;
	max_align_t data[];
};

static void *checked(void *memory)
{
	if (!memory) {
		fputs("out of memory\n", stderr);
		abort();
	}
	return memory;
}

void *must_alloc(size_t count, size_t size)
{
	return checked(calloc(MAX(count, 1), MAX(size, 1)));
}

void *must_grow(void *old, size_t count, size_t size)
{
	return checked(reallocarray(old, MAX(count, 1), size));
}

/* The sanitizer checks bounds and counts memory only on the heap. */
#ifdef __SANITIZE_ADDRESS__
#define mmap(address, size, ...) must_alloc(1, size)
#define munmap(table, size) free(table)
#endif

void *sparse_alloc(size_t size)
{
	void *table = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (table == MAP_FAILED)
		return checked(NULL);
	/* Neighbouring tables could otherwise be merged into one huge page, all of it resident. */
	madvise(table, size, MADV_NOHUGEPAGE);
	return table;
}

void *sparse_double(void *old, size_t size)
{
	void *table = memcpy(sparse_alloc(2 * size), old, size);

	sparse_free(old, size);
	return table;
}

void sparse_free(void *table, size_t size)
{
	munmap(table, size);
}

/* What fills a block by itself goes behind the present block, whose room would else be wasted. */
static struct arena_block *add_block(struct arena *arena, size_t wanted)
{
	struct arena_block *present = arena->blocks;
	size_t room = present ? MIN(2 * present->size, LARGEST_BLOCK_SIZE) : FIRST_BLOCK_SIZE;
	bool alone = wanted > LARGEST_BLOCK_SIZE / 8;
	size_t size = alone ? wanted : MAX(wanted, room);
	struct arena_block *block = must_alloc(1, sizeof(*block) + size);
	struct arena_block **link = alone && present ? &present->next : &arena->blocks;

	block->size = size;
	block->next = *link;
	*link = block;
	return block;
}

void *arena_alloc(struct arena *arena, size_t count, size_t size)
{
	struct arena_block *block = arena->blocks;
	size_t alignment = size == 1 ? 1 : _Alignof(max_align_t); /* texts are packed */
	size_t at = block ? roundup(block->used, alignment) : 0;

	if (!block || at + count * size > block->size) {
		block = add_block(arena, count * size);
		at = 0;
	}
	block->used = at + count * size;
	return (char *)block->data + at;
}

char *arena_printf(struct arena *arena, const char *format, ...)
{
	char usual[128];
	va_list args;

	va_start(args, format);
	size_t size = (size_t)vsnprintf(usual, sizeof(usual), format, args) + 1;
	va_end(args);

	char *text = arena_alloc(arena, size, 1);

	if (size <= sizeof(usual))
		return memcpy(text, usual, size);
	va_start(args, format);
	vsnprintf(text, size, format, args);
	va_end(args);
	return text;
}

void arena_release(struct arena *arena)
{
	while (arena->blocks) {
		struct arena_block *block = arena->blocks;

		arena->blocks = block->next;
		free(block);
	}
}

uint64_t hash_bytes(uint64_t hash, const void *data, size_t length)
{
	const uint8_t *bytes = data;

	for (size_t i = 0; i < length; i++)
		hash = (hash ^ bytes[i]) * UINT64_C(0x100000001b3);
	return hash;
}
