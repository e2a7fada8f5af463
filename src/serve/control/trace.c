// SPDX-License-Identifier: MIT
/* Sends a client every frame on the gateway's wires. A slow client loses frames, and is told so. */
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/serve/control/client.h"

#define BACKLOG ((size_t)256 * 1024)

static void on_traffic(void *owner, const struct traffic *traffic)
{
	struct control_client *client = owner;
	char hex[3 * PORT_MAX_FRAME + 1];

	if (*client->channel && strcmp(client->channel, traffic->channel) != 0)
		return;
	if (client->output_length > BACKLOG) {
		client->missed++;
		return;
	}
	text_format_hex(hex, sizeof(hex), traffic->bytes, MIN(traffic->length, PORT_MAX_FRAME));
	control_send(client,
		     json_pack("{sI so si sb sb sb ss sI}", "time", (json_int_t)traffic->time,
			       "channel", status_text(traffic->channel), "protocol",
			       traffic->protocol, "sent", traffic->sent, "master",
			       traffic->we_are_master, "damaged", traffic->damaged, "bytes", hex,
			       "missed", (json_int_t)client->missed));
	client->missed = 0;
}

/* The request is never over: the client stays busy until it leaves. */
void control_trace(struct control_client *client, json_t *request)
{
	const char *channel = control_string(request, "channel");
	const struct control_host *host = &client->control->host;

	if (*channel && host->has_part && !host->has_part(host->owner, channel)) {
		control_fail(client, CONTROL_USAGE,
			     "there is no loop, link, server or transmitter '%s'", channel);
		return;
	}
	text_copy(client->channel, sizeof(client->channel), channel);
	client->tap = (struct tap){ on_traffic, client };
	TAILQ_INSERT_TAIL(&client->runtime->table->taps, &client->tap, link);
	control_send(client, json_object());
}
