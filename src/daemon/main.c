// SPDX-License-Identifier: MIT
/* The hartgw program. */
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#include "hartgw/base/log.h"
#include "hartgw/base/signals.h"
#include "hartgw/daemon/gateway.h"
#include "hartgw/hw/serial.h"

#define EXIT_USAGE 2

static const char usage[] =
	"Usage: hartgw [--check] [-c FILE]\n"
	"A gateway between HART and Modbus. SIGHUP reloads the file.\n"
	"\n"
	"  -c, --config FILE  the configuration (default " CONF_DEFAULT_PATH ")\n"
	"      --check        check the file and exit; opens no port or socket\n"
	"  -h, --help         show this text\n"
	"  -V, --version      show the version\n";

struct daemon {
	const char *path;
	struct evloop *events;
	struct gateway *gateway;
};

/* Faults go through the log, so that they have a priority in the journal. */
static bool load(struct daemon *daemon)
{
	char *faults = NULL;
	size_t size = 0;
	FILE *errors = open_memstream(&faults, &size);

	if (!errors)
		return false;

	struct conf *conf = conf_load(daemon->path, errors);
	bool applied = conf && gateway_apply(daemon->gateway, conf, errors);

	fclose(errors);
	for (char *rest = faults, *line; (line = strsep(&rest, "\n")) && *line;)
		log_line(LOG_ERR, "%s", line);
	if (applied)
		log_setup(conf->log_level);
	free(faults);
	conf_release(conf);
	return applied;
}

static void on_signal(void *owner, int number)
{
	struct daemon *daemon = owner;

	if (number != SIGHUP)
		evloop_stop(daemon->events);
	else if (load(daemon))
		log_line(LOG_NOTICE, "reloaded %s", daemon->path);
	else
		log_line(LOG_ERR, "%s was not reloaded; the settings from before stay in use",
			 daemon->path);
}

/* The usual soft limit of 1024 is for programs that use select(). */
static void raise_descriptor_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
}

static bool serve(struct daemon *daemon)
{
	if (!load(daemon))
		return false;
	log_line(LOG_INFO, "hartgw " PACKAGE_VERSION " is ready");
	sd_notify(0, "READY=1");

	int result = evloop_run_until(daemon->events, NEVER);

	if (result < 0)
		log_line(LOG_ERR, "the event loop has failed: %s", strerror(errno));
	sd_notify(0, "STOPPING=1");
	return result == 0;
}

static int run(const char *path)
{
	struct daemon daemon = { .path = path, .events = evloop_create() };
	struct signals signals;

	log_setup(LOG_INFO);
	raise_descriptor_limit();
	if (daemon.events && signals_start(&signals, daemon.events, on_signal, &daemon) == 0)
		daemon.gateway = gateway_create(daemon.events, &serial_opener);
	if (!daemon.gateway) {
		log_line(LOG_ERR, "cannot start: %s", strerror(errno));
		return EXIT_FAILURE;
	}

	bool served = serve(&daemon);

	gateway_destroy(daemon.gateway);
	signals_stop(&signals);
	evloop_destroy(daemon.events);
	return served ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int check(const char *path)
{
	struct conf *conf = conf_load(path, stderr);
	int status = conf ? EXIT_SUCCESS : EXIT_FAILURE;

	conf_release(conf);
	return status;
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "config", required_argument, NULL, 'c' },
		{ "check", no_argument, NULL, 'k' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	const char *path = CONF_DEFAULT_PATH;
	int (*action)(const char *) = run;
	int option;

	while ((option = getopt_long(argc, argv, "c:hV", options, NULL)) != -1 && option != '?') {
		if (option == 'c')
			path = optarg;
		else if (option == 'k')
			action = check;
		else
			return fputs(option == 'h' ? usage : "hartgw " PACKAGE_VERSION "\n",
				     stdout) == EOF;
	}
	if (option == '?' || optind < argc) {
		fputs(usage, stderr);
		return EXIT_USAGE;
	}
	return action(path);
}
