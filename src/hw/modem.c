// SPDX-License-Identifier: MIT
#include "hartgw/hw/modem.h"

#include <errno.h>
#include <linux/serial.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

#include "hartgw/hw/failsafe.h"

/* One way of switching the transmitter. Either step may be absent. */
struct keying {
	const char *what;
	int (*open)(struct modem *modem);
	int (*set)(struct modem *modem, bool on);
};

/* They belong to the port, and so outlast whoever set them. */
static uint32_t rs485_flags(const struct modem *modem)
{
	struct serial_rs485 mode = { 0 };

	return ioctl(modem->tty->fd, TIOCGRS485, &mode) == 0 ? mode.flags : 0;
}

/*
 * In RS-485 mode the kernel reports success for a change of RTS and ignores it. The mode is left
 * on: a device tree may have asked for it, and ending it can turn a bus driver on.
 */
static int open_rts(struct modem *modem)
{
	if (rs485_flags(modem) & SER_RS485_ENABLED)
		modem->caveat = "the port is in RS-485 mode, so the kernel drives RTS and "
				"keying = \"rts\" has no effect";
	return 0;
}

static int set_rts(struct modem *modem, bool on)
{
	int line = TIOCM_RTS;

	if (ioctl(modem->tty->fd, on != modem->settings->rts_invert ? TIOCMBIS : TIOCMBIC, &line) ==
	    0)
		return 0;
	return modem->tty->pseudo ? 0 : -1;
}

static int open_gpio(struct modem *modem)
{
	modem->key = gpio_open_output(&modem->settings->key_gpio);
	return modem->key ? 0 : -1;
}

static int set_gpio(struct modem *modem, bool on)
{
	return modem->key ? gpio_set(modem->key, on) : 0;
}

static int open_kernel(struct modem *modem)
{
	const struct port_settings *settings = modem->settings;
	struct serial_rs485 mode = {
		.flags = SER_RS485_ENABLED |
			 (settings->rts_invert ? SER_RS485_RTS_AFTER_SEND : SER_RS485_RTS_ON_SEND),
		.delay_rts_before_send = (uint32_t)howmany(settings->key_lead, MSEC),
		.delay_rts_after_send = (uint32_t)howmany(settings->key_tail, MSEC),
	};
	struct serial_rs485 wanted = mode;

	/* All the flags are replaced, and this one switches a board's terminating resistor. */
	mode.flags |= rs485_flags(modem) & SER_RS485_TERMINATE_BUS;
	if (ioctl(modem->tty->fd, TIOCSRS485, &mode) < 0)
		return modem->tty->pseudo ? 0 : -1;
	/* The driver hands back what it adopted. */
	if (mode.delay_rts_before_send < wanted.delay_rts_before_send ||
	    mode.delay_rts_after_send < wanted.delay_rts_after_send)
		modem->caveat = "the driver's RS-485 mode cannot keep key_lead or key_tail";
	errno = EOPNOTSUPP;
	return (mode.flags & wanted.flags) == wanted.flags ? 0 : -1;
}

static const struct keying keyings[] = {
	[KEYING_NONE] = { "no keying", NULL, NULL },
	[KEYING_RTS] = { "RTS", open_rts, set_rts },
	[KEYING_GPIO] = { "key_gpio", open_gpio, set_gpio },
	[KEYING_KERNEL] = { "the kernel's RS-485 mode", open_kernel, NULL },
};

/* Returns what could not be used, or NULL. */
static const char *take_lines(struct modem *modem)
{
	const struct keying *keying = &keyings[modem->settings->keying];

	/* Opening the port asserted RTS, so the transmitter may be on now. */
	if ((keying->open && keying->open(modem) < 0) || modem_key(modem, false) < 0)
		return keying->what;
	if (modem->settings->carrier == CARRIER_GPIO) {
		modem->carrier = gpio_open_input(&modem->settings->carrier_gpio);
		if (!modem->carrier)
			return "carrier_gpio";
	}
	return NULL;
}

int modem_open(struct modem *modem, const struct port_settings *settings, const struct tty *tty,
	       char *reason, size_t size)
{
	*modem = (struct modem){ .settings = settings, .tty = tty };

	const char *failed = take_lines(modem);

	if (!failed && modem_is_keyed_by_us(modem))
		failsafe_note_port(settings);
	if (!failed)
		return 0;
	snprintf(reason, size, "cannot use %s: %s", failed, strerror(errno));
	modem_close(modem);
	return -1;
}

void modem_close(struct modem *modem)
{
	if (!modem->settings)
		return;
	modem_key(modem, false);
	failsafe_forget(modem->settings->path);
	gpio_close(modem->key);
	gpio_close(modem->carrier);
	*modem = (struct modem){ 0 };
}

bool modem_is_keyed_by_us(const struct modem *modem)
{
	return keyings[modem->settings->keying].set != NULL;
}

int modem_key(struct modem *modem, bool on)
{
	return modem_is_keyed_by_us(modem) ? keyings[modem->settings->keying].set(modem, on) : 0;
}

int modem_carrier(struct modem *modem)
{
	int lines = 0;

	if (modem->carrier)
		return gpio_get(modem->carrier);
	if (ioctl(modem->tty->fd, TIOCMGET, &lines) < 0 && !modem->tty->pseudo)
		return -1;
	return (lines & (modem->settings->carrier == CARRIER_DCD ? TIOCM_CD : TIOCM_CTS)) != 0;
}
