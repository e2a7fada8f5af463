// SPDX-License-Identifier: MIT
#include "hartgw/hw/serial.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "hartgw/base/log.h"
#include "hartgw/base/text.h"
#include "hartgw/hw/modem.h"

#define REOPEN_PERIOD SECOND
#define DRAIN_POLL (MSEC / 2)
/* A UART that is still sending this long after it should have ended is stuck. */
#define DRAIN_LIMIT (500 * MSEC)
/* The modem status lines cannot wake epoll. This is about half a HART character. */
#define CARRIER_POLL (5 * MSEC)
#define RTS_REFRESH SECOND
#define REASON_SIZE 256
#define READ_SIZE 1024
/* More than 115200 baud brings in a stall that the watchdog allows, yet no flood holds the loop. */
#define READS_PER_TURN 64

enum phase { CLOSED, IDLE, LEAD, DRAIN, TAIL };

struct serial {
	struct port port;
	struct evloop *events;
	const char *name;
	const struct port_settings *settings;
	enum phase phase;
	struct timer phase_timer;
	struct tty tty;
	struct watch input;
	struct timer doze_timer;
	tty_marks_t marks;
	struct modem modem;
	struct watch carrier_edges;
	struct timer carrier_timer;
	bool carrier;
	uint8_t frame[PORT_MAX_FRAME];
	size_t length;
	usec_t drain_limit;
	int send_error; /* an errno, kept until the event loop can report it */
	char reason[REASON_SIZE]; /* why the port is down; empty if it is not */
	struct log_limit log;
};

static void enter(struct serial *serial, enum phase phase, usec_t duration)
{
	serial->phase = phase;
	timer_after(&serial->phase_timer, duration);
}

static void rest(struct serial *serial)
{
	serial->phase = IDLE;
	if (serial->settings->keying == KEYING_RTS)
		timer_after(&serial->phase_timer, RTS_REFRESH);
}

static void release(struct serial *serial)
{
	timer_stop(&serial->phase_timer);
	timer_stop(&serial->carrier_timer);
	timer_stop(&serial->doze_timer);
	watch_stop(&serial->carrier_edges);
	watch_stop(&serial->input);
	modem_close(&serial->modem);
	if (serial->tty.fd >= 0) {
		/* Or close() would wait for the output to drain. */
		tcflush(serial->tty.fd, TCOFLUSH);
		close(serial->tty.fd);
	}
	serial->tty.fd = -1;
}

static void go_down(struct serial *serial, const char *reason)
{
	bool news = strcmp(reason, serial->reason) != 0;

	text_copy(serial->reason, sizeof(serial->reason), reason);
	release(serial);
	enter(serial, CLOSED, REOPEN_PERIOD);
	if (!news)
		return;
	log_limited(&serial->log, evloop_now(serial->events), LOG_ERR,
		    "%s: cannot use %s: %s; trying again every second", serial->name,
		    serial->settings->path, serial->reason);
	serial->port.listener->down(serial->port.owner, serial->reason);
}

static ssize_t read_some(struct serial *serial, uint32_t what)
{
	uint8_t bytes[READ_SIZE];
	bool damaged[sizeof(bytes)];
	ssize_t got = read(serial->tty.fd, bytes, sizeof(bytes));

	if (got > 0) {
		size_t count = tty_unmark(&serial->marks, bytes, damaged, (size_t)got);

		if (count)
			serial->port.listener->received(serial->port.owner, bytes, damaged, count);
	} else if (got == 0 || what & (EPOLLHUP | EPOLLERR)) {
		go_down(serial, "it was unplugged or hung up");
	} else if (errno != EAGAIN && errno != EINTR) {
		go_down(serial, strerror(errno));
	}
	return got;
}

/*
 * A backlog is read in one turn: left for later ones, its end could pass for new. A short read is
 * not its end, because the kernel hands it over 4 KiB at a time.
 */
static void on_input(void *owner, uint32_t what)
{
	bool more = read_some(owner, what) == READ_SIZE;

	for (unsigned reads = 1; more && reads < READS_PER_TURN; reads++)
		more = read_some(owner, what) > 0;
}

static void sample_carrier(void *owner)
{
	struct serial *serial = owner;
	int present = modem_carrier(&serial->modem);

	if (present < 0) {
		go_down(serial, "carrier detect cannot be read");
		return;
	}
	if (!serial->modem.carrier)
		timer_after(&serial->carrier_timer, CARRIER_POLL);
	if (present != serial->carrier && serial->port.listener->carrier)
		serial->port.listener->carrier(serial->port.owner, present);
	serial->carrier = present;
}

static void on_carrier_edge(void *owner, uint32_t what)
{
	struct serial *serial = owner;

	if (what != EPOLLIN || gpio_take_edge(serial->modem.carrier) < 0)
		go_down(serial, "carrier_gpio has failed");
	else
		sample_carrier(serial);
}

static int start_watching(struct serial *serial)
{
	if (serial->settings->carrier != CARRIER_NONE)
		timer_after(&serial->carrier_timer, 0);
	if (serial->modem.carrier &&
	    watch_start(&serial->carrier_edges, serial->events, gpio_edge_fd(serial->modem.carrier),
			EPOLLIN, on_carrier_edge, serial) < 0)
		return -1;
	return watch_start(&serial->input, serial->events, serial->tty.fd, EPOLLIN, on_input,
			   serial);
}

static void try_open(struct serial *serial)
{
	const struct port_settings *settings = serial->settings;
	char reason[REASON_SIZE];

	if (tty_open(&serial->tty, settings, reason, sizeof(reason)) < 0 ||
	    modem_open(&serial->modem, settings, &serial->tty, reason, sizeof(reason)) < 0) {
		go_down(serial, reason);
		return;
	}
	if (start_watching(serial) < 0) {
		go_down(serial, strerror(errno));
		return;
	}
	log_limited(&serial->log, evloop_now(serial->events), LOG_INFO, "%s: opened %s",
		    serial->name, settings->path);
	if (serial->modem.caveat)
		log_limited(&serial->log, evloop_now(serial->events), LOG_WARNING, "%s: %s",
			    serial->name, serial->modem.caveat);
	rest(serial);
	serial->marks = 0;
	serial->carrier = false;
	serial->send_error = 0;
	serial->reason[0] = '\0';
	serial->port.latency =
		settings->latency == PORT_AUTO ? serial->tty.usual_latency : settings->latency;
	serial->port.listener->up(serial->port.owner);
}

/* The kernel's buffer takes many frames, so a short write means that nothing is draining it. */
static void write_frame(struct serial *serial)
{
	ssize_t written = write(serial->tty.fd, serial->frame, serial->length);
	usec_t duration = (usec_t)serial->length * serial->port.character;

	if (written != (ssize_t)serial->length)
		serial->send_error = written < 0 ? errno : ENOBUFS;
	serial->drain_limit = evloop_now(serial->events) + duration + DRAIN_LIMIT;
	enter(serial, DRAIN, duration);
}

/*
 * Also while idle, because every open() of the port asserts RTS, even by a program that then finds
 * it locked. A slave that is keyed hears no request, so it would jam the line for good.
 */
static void unkey(struct serial *serial)
{
	bool was_sending = serial->phase != IDLE;

	if (modem_key(&serial->modem, false) < 0) {
		go_down(serial, strerror(errno));
		return;
	}
	rest(serial);
	if (was_sending)
		serial->port.listener->sent(serial->port.owner);
}

/* tcdrain() would block. Where the UART cannot be asked, the computed time has to do. */
static void check_drained(struct serial *serial)
{
	int status = 0;

	if (ioctl(serial->tty.fd, TIOCSERGETLSR, &status) == 0 && !(status & TIOCSER_TEMT)) {
		if (evloop_now(serial->events) < serial->drain_limit)
			enter(serial, DRAIN, DRAIN_POLL);
		else
			go_down(serial, "the UART does not finish sending");
	} else if (modem_is_keyed_by_us(&serial->modem) && serial->settings->key_tail) {
		enter(serial, TAIL, serial->settings->key_tail);
	} else {
		unkey(serial);
	}
}

static void end_phase(void *owner)
{
	static void (*const steps[])(struct serial *) = {
		[CLOSED] = try_open,	 [IDLE] = unkey, [LEAD] = write_frame,
		[DRAIN] = check_drained, [TAIL] = unkey,
	};
	struct serial *serial = owner;

	if (serial->phase != CLOSED && serial->send_error)
		go_down(serial, strerror(serial->send_error));
	else
		steps[serial->phase](serial);
}

static void serial_send(struct port *port, const uint8_t *bytes, size_t length)
{
	struct serial *serial = CONTAINER_OF(port, struct serial, port);

	if (serial->phase != IDLE)
		return;
	serial->length = MIN(length, sizeof(serial->frame));
	memcpy(serial->frame, bytes, serial->length);
	if (modem_key(&serial->modem, true) < 0)
		serial->send_error = errno;
	if (modem_is_keyed_by_us(&serial->modem) && serial->settings->key_lead)
		enter(serial, LEAD, serial->settings->key_lead);
	else
		write_frame(serial);
}

static void end_doze(void *owner)
{
	struct serial *serial = owner;

	watch_change(&serial->input, EPOLLIN);
}

static void serial_doze(struct port *port, usec_t duration)
{
	struct serial *serial = CONTAINER_OF(port, struct serial, port);

	watch_change(&serial->input, 0);
	timer_after(&serial->doze_timer, duration);
}

static void serial_close(struct port *port)
{
	struct serial *serial = CONTAINER_OF(port, struct serial, port);

	release(serial);
	free(serial);
}

static struct port *serial_open(void *context, struct evloop *events, const char *name,
				const struct port_settings *settings)
{
	static const struct port_ops ops = { serial_send, serial_close, serial_doze };
	struct serial *serial = must_alloc(1, sizeof(*serial));

	serial->port.ops = &ops;
	serial->port.character = port_character_time(settings);
	serial->events = events;
	serial->name = name;
	serial->settings = settings;
	serial->tty.fd = -1;
	timer_init(&serial->phase_timer, events, end_phase, serial);
	timer_init(&serial->carrier_timer, events, sample_carrier, serial);
	timer_init(&serial->doze_timer, events, end_doze, serial);
	enter(serial, CLOSED, 0);
	return &serial->port;
}

const struct port_opener serial_opener = { .open = serial_open };
