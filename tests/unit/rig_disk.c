// SPDX-License-Identifier: MIT
#include "rig_disk.h"

#include <errno.h>
#include <stdio.h>

#include "hartgw/base/text.h"
#include "suite.h"

struct rig_disk rig_disk;

static struct file {
	char name[64];
	char text[16384];
	struct saving *saving;
	struct timer timer;
} files[8];

static struct file *find(const char *name, bool make)
{
	for (struct file *file = files; file < files + ARRAY_SIZE(files); file++) {
		if (!*file->name && make)
			text_copy(file->name, sizeof(file->name), name);
		if (strcmp(file->name, name) == 0)
			return file;
	}
	return NULL;
}

char *rig_file(const char *name)
{
	struct file *file = find(name, false);

	return file && *file->text ? file->text : NULL;
}

static int load(const struct disk *disk, const char *name, char *text, size_t size, size_t *length)
{
	if (!rig_file(name))
		return ENOENT;
	text_copy(text, size, rig_file(name));
	*length = strlen(text);
	return 0;
}

static void wait_for(struct saving *saving)
{
	struct file *file = find(saving->name, false);
	char aside[sizeof(file->name) + 16];

	timer_stop(&file->timer);
	if (rig_disk.error && !rig_disk.fails_late)
		return;
	snprintf(aside, sizeof(aside), "%s.damaged", saving->name);
	if (saving->keep_old)
		text_copy(find(aside, true)->text, sizeof(file->text), file->text);
	ck_assert_uint_lt(strlen(saving->text), sizeof(file->text));
	text_copy(file->text, sizeof(file->text), saving->text);
}

static void finish(void *owner)
{
	struct saving *saving = ((struct file *)owner)->saving;

	wait_for(saving);
	saving->done(saving->owner, rig_disk.error);
}

static int save(const struct disk *disk, struct evloop *events, struct saving *saving)
{
	struct file *file = find(saving->name, true);

	ck_assert(file && !file->timer.armed);
	rig_disk.savings++;
	file->saving = saving;
	timer_init(&file->timer, events, finish, file);
	timer_after(&file->timer, rig_disk.delay);
	return 0;
}

struct disk rig_disk_setup(void)
{
	rig_disk = (struct rig_disk){ .delay = 10 * MSEC };
	memset(files, 0, sizeof(files));
	return (struct disk){ "/state", load, save, wait_for };
}
