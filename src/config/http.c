// SPDX-License-Identifier: MIT
#include "hartgw/config/http.h"

#include "hartgw/config/conf.h"

#define DEFAULT_PORT 8080
#define HTTP(key, kind, ...) CONF_OPTION(key, kind, struct conf_http, __VA_ARGS__)

static const struct conf_option http_options[] = {
	HTTP("listen", conf_listen, listen, .required = true, .max = DEFAULT_PORT),
	HTTP("allow", conf_allow, allow),
	HTTP("max_clients", conf_int, max_clients, .min = 1, .max = CONF_MAX_HTTP_CLIENTS),
	HTTP("timeout", conf_seconds, timeout, .min = 1, .max = 600),
	HTTP("title", conf_text, title, .min = 1, .max = 64),
};

static void check_http(struct conf_reader *reader, void *item)
{
	struct conf_http *http = item;

	http->item.name =
		net_format_address(arena_alloc(reader->arena, NET_ADDRESS_TEXT, 1), &http->listen);
}

const struct conf_section conf_http_section = {
	"the HTTP server",
	CONF_OPTIONS(http_options),
	.size = sizeof(struct conf_http),
	.defaults = &(const struct conf_http){ .max_clients = 32, .timeout = 10 * SECOND },
	.check = check_http,
};

void conf_declare_http(struct conf_survey *survey)
{
	for (size_t i = 0; i < survey->conf->http.count; i++) {
		const struct conf_http *http = &survey->conf->http.items[i];

		conf_claim_listener(survey, &http->listen, http->item.line);
	}
}
