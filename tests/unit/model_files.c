// SPDX-License-Identifier: MIT
#include "model_files.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "suite.h"

static char folder[PATH_MAX / 2];

static void remove_folder(void)
{
	DIR *listing = opendir(folder);
	const struct dirent *entry;

	if (!listing)
		return;
	while ((entry = readdir(listing)))
		unlinkat(dirfd(listing), entry->d_name, 0);
	closedir(listing);
	rmdir(folder);
}

const char *model_folder(void)
{
	if (!*folder) {
		const char *parent = getenv("TMPDIR");

		snprintf(folder, sizeof(folder), "%s/hartgw-XXXXXX", parent ? parent : "/tmp");
		ck_assert(mkdtemp(folder));
		atexit(remove_folder);
	}
	return folder;
}

void model_write(const char *name, const char *text)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s.conf", model_folder(), name);

	FILE *file = fopen(path, "we");

	ck_assert(file);
	for (; *text; text++)
		fputc(*text == '\'' ? '"' : *text, file);
	ck_assert_int_eq(fclose(file), 0);
}
