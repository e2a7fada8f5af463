// SPDX-License-Identifier: MIT
#include "hartgw/base/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#define DIRECTORY_MODE 0750
#define FILE_MODE 0640
#define MAX_KEPT 1000

/* A FIFO in the file's place must not block the caller. */
static int load(const struct disk *disk, const char *name, char *text, size_t size, size_t *length)
{
	char path[PATH_MAX];
	ssize_t count = 1;

	snprintf(path, sizeof(path), "%s/%s", disk->directory, name);

	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0)
		return errno == ENOTDIR ? ENOENT : errno;
	for (*length = 0; *length < size && (count = read(fd, text + *length, size - *length)) > 0;)
		*length += (size_t)count;

	int error = count < 0 ? errno : 0;

	close(fd);
	return *length == size ? EFBIG : error;
}

static int write_durably(int directory, const char *name, const char *text)
{
	unlinkat(directory, name, 0);

	int fd = openat(directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, FILE_MODE);
	ssize_t count = 0;

	if (fd < 0)
		return errno;
	while (*text && (count = write(fd, text, strlen(text))) > 0)
		text += count;

	int error = count < 0 || fsync(fd) < 0 ? errno : 0;

	if (close(fd) < 0 && !error)
		error = errno;
	return *text && !error ? EIO : error;
}

/* A second link leaves no moment without a file, but not every file system or owner allows one. */
static int keep_aside(int directory, const char *name)
{
	char aside[NAME_MAX + 1];

	snprintf(aside, sizeof(aside), "%s.damaged", name);
	for (int number = 2; faccessat(directory, aside, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
	     number++) {
		if (number > MAX_KEPT)
			return EEXIST;
		snprintf(aside, sizeof(aside), "%s.damaged%d", name, number);
	}
	if (linkat(directory, name, directory, aside, 0) == 0 ||
	    renameat(directory, name, directory, aside) == 0)
		return 0;
	return errno == ENOENT ? 0 : errno;
}

static int replace(int directory, const struct saving *saving)
{
	char fresh[NAME_MAX + 1];

	snprintf(fresh, sizeof(fresh), "%s.new", saving->name);

	int error = write_durably(directory, fresh, saving->text);

	if (!error && saving->keep_old)
		error = keep_aside(directory, saving->name);
	if (!error &&
	    (renameat(directory, fresh, directory, saving->name) < 0 || fsync(directory) < 0))
		error = errno;
	if (error)
		unlinkat(directory, fresh, 0);
	return error;
}

/* With SIGXFSZ blocked, a limit on the size of files is an error like a full disk. */
static void *work(void *argument)
{
	struct saving *saving = argument;
	sigset_t all;
	int directory = -1;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, NULL);
	if (mkdir(saving->directory, DIRECTORY_MODE) == 0 || errno == EEXIST)
		directory = open(saving->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	saving->error = directory < 0 ? errno : replace(directory, saving);
	if (directory >= 0)
		close(directory);
	eventfd_write(saving->finished.fd, 1);
	return NULL;
}

static void wait_for_thread(struct saving *saving)
{
	pthread_join(saving->thread, NULL);
	watch_close(&saving->finished);
}

static void on_saved(void *owner, uint32_t what)
{
	struct saving *saving = owner;

	wait_for_thread(saving);
	saving->done(saving->owner, saving->error);
}

static int save(const struct disk *disk, struct evloop *events, struct saving *saving)
{
	int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);

	if (fd < 0)
		return errno;
	saving->directory = disk->directory;

	int error = watch_start(&saving->finished, events, fd, EPOLLIN, on_saved, saving) < 0 ?
			    errno :
			    pthread_create(&saving->thread, NULL, work, saving);

	if (error) {
		watch_stop(&saving->finished);
		close(fd);
	}
	return error;
}

struct disk state_disk(void)
{
	const char *directory = getenv("STATE_DIRECTORY");

	return (struct disk){ directory && *directory ? directory : DISK_DEFAULT_DIRECTORY, load,
			      save, wait_for_thread };
}
